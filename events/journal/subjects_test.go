package journal

import (
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/testkit"
)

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
