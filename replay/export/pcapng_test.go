package export_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/projections/activity"
	"github.com/floorlog/floorlog/replay"
	"github.com/floorlog/floorlog/replay/audit"
	"github.com/floorlog/floorlog/replay/export"
	"github.com/floorlog/floorlog/replay/internal/scene"
)

func TestWiresharkSeesEachMessageAsItsRecipientDid(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	c := scene.New().Join("ann", func(p *events.Participant) { p.NAT = true }).
		Join("ben", func(p *events.Participant) { p.Offer = &events.Offer{ToRadio: new(mcpt.SSRC(0xbe))} }).
		Join("cy", func(p *events.Participant) { p.FloorAddr = netip.MustParseAddrPort("[2001:db8::3]:6002") }).Wait(1234567891 * time.Nanosecond)
	request, _ := (&mcpt.Message{Type: mcpt.Request, SSRC: 0x1001, Priority: mcpt.Some[mcpt.Priority](7)}).Marshal()
	c.Do(events.Event{Message: &events.Message{From: "ann", Source: netip.MustParseAddrPort("203.0.113.9:40000"), Packet: request}}).Speak("ann")

	var file bytes.Buffer
	packets, err := export.Pcapng(&file, c.Entries())
	testkit.Must(t, err)
	tshark := exec.CommandContext(t.Context(), "tshark", "-r", "-", "-d", "udp.port==5002,rtcp", "-T", "fields", "-E", "separator=|")
	for field := range strings.FieldsSeq("frame.time_epoch ip.dst ipv6.dst udp.dstport rtcp.app.subtype rtcp.ssrc.identifier frame.comment _ws.malformed udp.payload") {
		tshark.Args = append(tshark.Args, "-e", field)
	}
	tshark.Stdin = &file
	out, err := tshark.Output()
	testkit.Must(t, err)
	var got []string
	for line := range strings.Lines(string(out)) {
		if strings.Contains(line, "|record 5") {
			got = append(got, line[:strings.LastIndex(line, "|")])
		}
	}
	want := []string{
		"1772373721.234567891|192.0.2.1||5002|0|0x00001001|record 5: from ann|",
		"1772373721.234567891|203.0.113.9||40000|1|0x5e5e5e5e|record 5: to ann, TS 24.380 clause 6.3.4.4.2|",
		"1772373721.234567891|198.51.100.2||6002|2|0x000000be|record 5: to ben, TS 24.380 clause 6.3.4.4.2|",
		"1772373721.234567891||2001:db8::3|6002|2|0x5e5e5e5e|record 5: to cy, TS 24.380 clause 6.3.4.4.2|",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if !strings.Contains(string(out), fmt.Sprintf("|%x\n", request)) || strings.Count(string(out), "\n") != int(packets) {
		t.Errorf("want %d packets, one of them %x:\n%s", packets, request, out)
	}
}

func TestAnExportAuditsCleanWithItsOwnTalkers(t *testing.T) {
	for seed := range uint64(20) {
		c := scene.Random(seed)
		var file bytes.Buffer
		if _, err := export.Pcapng(&file, c.Entries()); err != nil {
			t.Fatal(err)
		}
		result, err := audit.Run(t.Context(), &file, audit.Options{})
		if err != nil || len(result.Calls) != 1 || len(result.Calls[0].Findings) > 0 {
			t.Fatalf("seed %d: %+v, %v", seed, result, err)
		}
		logged, _, err := replay.Bursts(c.Entries(), activity.Query{Limit: 1000})
		if err != nil || len(logged) == 0 {
			t.Fatalf("seed %d: the log has %d bursts: %v", seed, len(logged), err)
		}
		if found := result.Calls[0].Bursts; !slices.EqualFunc(found, logged, func(a audit.Burst, b activity.Burst) bool { return a.User == b.User }) {
			t.Fatalf("seed %d: the audit found %+v in %+v", seed, found, logged)
		}
	}
}
