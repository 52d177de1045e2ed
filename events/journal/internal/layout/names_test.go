package layout

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"pgregory.net/rapid"

	"github.com/floorlog/floorlog/events"
)

func escapesSafely(id string) bool {
	token := escape(events.CallID(id))
	back, ok := CallOf("", token)
	return ok && string(back) == id && !strings.ContainsAny(token, ".*> \t\r\n") && (id == "" || server.IsValidLiteralSubject(token))
}

func TestEscapingIsReversible(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		if id := rapid.String().Draw(t, "id"); !escapesSafely(id) {
			t.Fatalf("%q becomes %q", id, escape(events.CallID(id)))
		}
	})
}

func FuzzEscape(f *testing.F) {
	for _, seed := range []string{"fire", "a.b", "%2E", "%2e", "%41", "%", "*", "消防 1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !escapesSafely(text) {
			t.Fatalf("%q becomes %q", text, escape(events.CallID(text)))
		}
		if call, ok := CallOf("", text); ok && escape(call) != text {
			t.Fatalf("%q has a second spelling, %q", call, text)
		}
	})
}

func TestStoredNamesArePinned(t *testing.T) {
	for _, name := range []struct{ got, want string }{
		{CallSubject(CallPrefix("main"), "Fire-1_é. *"), "floorlog.main.call.Fire-1_%C3%A9%2E%20%2A"},
		{OwnerSubject("main"), "floorlog.main.owner"},
		{LiveSubjects("main"), "floorlog-live.main.>"},
		{ShardStream("main"), "FLOORLOG_main"},
		{PlacementStream, "FLOORLOG-PLACEMENT"},
		{CallSubject(PlacementPrefix, "fire.1"), "floorlog-placement.fire%2E1"},
		{KeyUsePrefix, "floorlog-placement.srtcp."},
	} {
		if name.got != name.want {
			t.Errorf("%q has become %q", name.want, name.got)
		}
	}
}
