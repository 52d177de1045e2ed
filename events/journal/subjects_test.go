package journal

import (
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"pgregory.net/rapid"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
)

func escapesSafely(id string) bool {
	token := escape(events.CallID(id))
	back, ok := unescape(token)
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
		if call, ok := unescape(text); ok && escape(call) != text {
			t.Fatalf("%q has a second spelling, %q", call, text)
		}
	})
}

func TestStoredNamesArePinned(t *testing.T) {
	subject, err := callSubject(testShard.callPrefix(), "Fire-1_é. *")
	testkit.Must(t, err)
	equal(t, subject, "floorlog.main.call.Fire-1_%C3%A9%2E%20%2A")
	equal(t, testShard.ownerSubject(), "floorlog.main.owner")
	equal(t, testShard.stream(), "FLOORLOG_main")
}

func TestAwkwardIDsStayApart(t *testing.T) {
	t.Parallel()
	_, l := single(t)
	live := follow(t, l, 0)
	var all []Entry
	for _, call := range []events.CallID{
		"a", "A", "a.b", "a%2Eb", "a b", "*", ">", "a.*", "%s", "$1", "{{wildcard(1)}}", "owner",
		events.CallID(strings.Repeat("🚒", 128)),
	} {
		all = append(all, extend(t, l, call, nil, 3)...)
	}
	for i := 0; i < len(all); i += 3 {
		equal(t, readAll(t, l, all[i].Call, 0), all[i:i+3])
	}
	equal(t, live.await(t, len(all)), all)
}

func TestShardNames(t *testing.T) {
	for _, good := range []Shard{"a", "east-1_b", Shard(strings.Repeat("z", 48))} {
		testkit.Must(t, good.Validate())
	}
	for _, bad := range []Shard{"", "A", "a.b", "a b", "*", "š", "\xff", Shard(strings.Repeat("z", 49))} {
		refused(t, bad.Validate(), "shard name")
	}
}
