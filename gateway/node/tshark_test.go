package node_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/replay/capture"
)

func TestTsharkDecodesWhatTheServerSends(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	c := start(t).call("c", typed(events.Emergency), func(c *events.Call) { c.QueueLimit = 0 })
	ann, chief := c.join("ann"), c.join("chief", func(j *api.Join) { j.Alias = "sip:command@example.test" })
	ann.request(3, mcpt.Granted)
	chief.request(200, mcpt.PositionInfo)
	ann.expect(mcpt.Revoke)
	ann.send(mcpt.Message{Type: mcpt.Release, AckRequired: true})
	ann.expect(mcpt.Ack)
	ann.request(3, mcpt.Deny)
	ann.send(mcpt.Message{Type: mcpt.PositionRequest})
	ann.expect(mcpt.PositionInfo)

	var file bytes.Buffer
	writer := capture.NewWriter(&file)
	for i, datagram := range ann.received {
		testkit.Must(t, writer.WriteUDP(events.Time(i), ann.FloorAddr, addressOf(ann.floor), datagram, ""))
	}
	testkit.Must(t, writer.Close())
	args := []string{"-r", "-", "-d", fmt.Sprintf("udp.port==%d,rtcp", ann.FloorAddr.Port()), "-T", "fields"}
	for _, field := range []string{
		"_ws.malformed", "rtcp.app.subtype", "rtcp.app_data.mcptt.duration", "rtcp.app_data.mcptt.rej_cause.floor_revoke",
		"rtcp.app_data.mcptt.rej_cause.floor_deny", "rtcp.app_data.mcptt.msg_type", "rtcp.mcptt.granted_partys_id",
		"rtcp.mcptt.func_alias", "rtcp.app_data.mcptt.msg_seq_num", "rtcp.app_data.mcptt.queue_pos_inf", "rtcp.app_data.mcptt.floor_ind",
	} {
		args = append(args, "-e", field)
	}
	tshark := exec.CommandContext(t.Context(), "tshark", args...)
	var complaints bytes.Buffer
	tshark.Stdin = &file
	tshark.Stderr = &complaints
	out, err := tshark.Output()
	if err != nil {
		t.Fatal(err, complaints.String())
	}
	var got []string
	for line := range strings.Lines(string(out)) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	equal(t, "tshark's reading", strings.Join(got, "\n"), strings.Join([]string{
		"5 1 4096",    // Idle, its sequence number, the emergency bit
		"1 3600 4096", // Granted for an hour
		"6 4 4096",    // Revoke: pre-empted
		"10 4",        // Ack of a Release
		"2 sip:chief@example.test sip:command@example.test 4 4096",
		"3 7 4096",   // Deny: queue full
		"9 254 4096", // not queued
	}, "\n"))
}
