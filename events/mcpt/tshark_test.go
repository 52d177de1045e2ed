package mcpt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// tsharkFields is what Wireshark should find in each of its fields. Version 4.0
// misreads the values in a List of SSRCs, expects padding after every entry of a
// List of Locations and does not know fields 21 to 24, so those rest on the
// tables of annotated bytes.
var tsharkFields = []struct {
	name string
	want func(m *Message) string
}{
	{"app.subtype", func(m *Message) string { return fmt.Sprint(byte(m.Type) | bit(m.AckRequired)*ackBit) }},
	{"app.name", func(*Message) string { return appName }},
	{"ssrc.identifier", func(m *Message) string { return fmt.Sprintf("0x%08x", uint32(m.SSRC)) }},
	{"app_data.mcptt.priority", func(m *Message) string { return when(m.Priority.Present, m.Priority.Value) }},
	{"app_data.mcptt.duration", func(m *Message) string { return decimal(m.Duration) }},
	{"app_data.mcptt.rej_cause.floor_deny", func(m *Message) string { return when(m.Type == Deny, m.Cause.Value) }},
	{"app_data.mcptt.rej_cause.floor_revoke", func(m *Message) string { return when(m.Type == Revoke, m.Cause.Value) }},
	{"mcptt.rej_phrase", func(m *Message) string { return m.Phrase }},
	{"app_data.mcptt.queue_pos_inf", func(m *Message) string {
		return when(m.QueueInfo.Present, m.QueueInfo.Value.Position) + each(m.Queue.Value, func(r QueuedRequest) any { return r.Info.Position })
	}},
	{"app_data.mcptt.queue_pri_lev", func(m *Message) string {
		return when(m.QueueInfo.Present, m.QueueInfo.Value.Priority) + each(m.Queue.Value, func(r QueuedRequest) any { return r.Info.Priority })
	}},
	{"mcptt.granted_partys_id", func(m *Message) string { return string(m.GrantedParty) }},
	{"app_data.mcptt.perm_to_req_floor", func(m *Message) string { return when(m.MayRequest.Present, bit(m.MayRequest.Value)) }},
	{"app_data.mcptt.user_id", func(m *Message) string { return string(m.User) + each(m.GrantedUsers, func(u URI) any { return u }) }},
	{"app_data.mcptt.queue_size", func(m *Message) string { return when(m.Queue.Present, len(m.Queue.Value)) }},
	{"app_data.mcptt.msg_seq_num", func(m *Message) string { return decimal(m.Sequence) }},
	{"mcptt.queued_user_id", func(m *Message) string {
		return string(m.QueuedUser) + each(m.Queue.Value, func(r QueuedRequest) any { return r.User })
	}},
	{"app_data.mcptt.source", func(m *Message) string { return decimal(m.Source) }},
	{"mcptt.participant_type", func(m *Message) string { return trackOf(m).ParticipantType }},
	{"app_data.mcptt.floor_participant_ref", func(m *Message) string { return each(trackOf(m).References, func(r Reference) any { return r }) }},
	{"app_data.mcptt.msg_type", func(m *Message) string { return decimal(m.Acknowledges) }},
	{"app_data.mcptt.floor_ind", func(m *Message) string { return decimal(m.Indicator) }},
	{"app_data.mcptt.rtcp", func(m *Message) string {
		return strings.Trim(decimal(m.AudioSSRC)+","+each(m.Queue.Value, func(r QueuedRequest) any { return uint32(r.SSRC) }), ",")
	}},
	{"mcptt.func_alias", func(m *Message) string { return string(m.Alias) + each(m.Aliases, func(u URI) any { return u }) }},
	{"app_data.mcptt.loc_type", func(m *Message) string {
		return when(m.Location.Present, m.Location.Value.Type) + each(m.Locations, func(l Location) any { return l.Type })
	}},
}

func when(present bool, value any) string {
	if !present {
		return ""
	}
	return fmt.Sprint(value)
}

func decimal[T ~uint8 | ~uint16 | ~uint32](field Optional[T]) string {
	return when(field.Present, uint32(field.Value))
}

func each[T any](items []T, value func(T) any) string {
	var texts []string
	for _, item := range items {
		texts = append(texts, fmt.Sprint(value(item)))
	}
	return strings.Join(texts, ",")
}

func trackOf(m *Message) TrackInfo {
	if m.Track == nil {
		return TrackInfo{}
	}
	return *m.Track
}

func TestTsharkAgrees(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	sent := []Message{
		{Type: Deny, Cause: Some(DenyOther), Phrase: "not now", User: "sip:ann@x"},
		{
			Type: Request, Alias: "sip:chief@x", Indicator: Some(EmergencyCall),
			Track:    &TrackInfo{Queueing: true, ParticipantType: "dispatcher", References: []Reference{7, 8}},
			Location: Some(Location{LocationCoordinates, []byte{1, 2, 3, 4, 5, 6}}),
		},
		{
			Type: Taken, GrantedUsers: []URI{"sip:ann@x", "sip:cy@x"}, Aliases: []URI{"sip:a@x", "sip:bb@x"},
			Locations: []Location{{LocationMBSFNArea, []byte{9}}},
		},
	}
	for _, test := range messages {
		sent = append(sent, test.message)
	}
	args := []string{"-n", "-r", "-", "-d", "udp.port==5000,rtcp", "-T", "fields"}
	for _, field := range tsharkFields {
		args = append(args, "-e", "rtcp."+field.name)
	}
	var stderr strings.Builder
	tshark := exec.CommandContext(t.Context(), "tshark", args...)
	tshark.Stdin = bytes.NewReader(captureOf(t, sent))
	tshark.Stderr = &stderr
	out, err := tshark.Output()
	rows := slices.Collect(strings.Lines(string(out)))
	if err != nil || len(rows) != len(sent) {
		t.Fatalf("tshark gave %d rows for %d messages: %v\n%s", len(rows), len(sent), err, &stderr)
	}
	for i, row := range rows {
		for j, got := range strings.Split(strings.TrimRight(row, "\r\n"), "\t") {
			if want := tsharkFields[j].want(&sent[i]); got != want {
				t.Errorf("%v: tshark reads %s as %q, want %q", sent[i], tsharkFields[j].name, got, want)
			}
		}
	}
}

// captureOf writes a pcap file with one UDP datagram for each message.
func captureOf(t *testing.T, sent []Message) []byte {
	file := octets("a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000065  # link type: raw IP")
	for _, m := range sent {
		packet, err := m.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		datagram := append(octets(`
			45 00 0000 0000 0000 40 11 0000 c0000201 c0000202  # IPv4
			1388 1388 0000 0000                                # UDP, port 5000`), packet...)
		binary.BigEndian.PutUint16(datagram[2:], uint16(len(datagram)))
		binary.BigEndian.PutUint16(datagram[24:], uint16(len(datagram)-20))
		size := binary.BigEndian.AppendUint32(nil, uint32(len(datagram)))
		file = slices.Concat(file, make([]byte, 8), size, size, datagram)
	}
	return file
}
