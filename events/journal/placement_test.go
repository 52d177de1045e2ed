package journal

import (
	"sync"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

func TestACallIsPlacedOnce(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	j := open(t, Config{Dir: t.TempDir()})
	if _, placed, err := j.Placement(ctx, "fire.1"); placed || err != nil {
		t.Fatalf("placed is %v, with error %v", placed, err)
	}
	shards := []Shard{"east", "west", "east", "north"}
	var rivals sync.WaitGroup
	for i, want := range shards {
		rivals.Go(func() {
			var err error
			if shards[i], err = j.Place(ctx, "fire.1", want); err != nil {
				t.Error(err)
			}
		})
	}
	rivals.Wait()
	won, placed, err := j.Placement(ctx, "fire.1")
	testkit.Must(t, err)
	equal(t, placed, true)
	equal(t, shards, []Shard{won, won, won, won})
}

func TestAKeyUseGoesToItsFirstUser(t *testing.T) {
	t.Parallel()
	j := open(t, Config{Dir: t.TempDir()})
	sending := KeyUse{SSRC: 7, Side: Sending}
	receiving := KeyUse{SSRC: 7, Side: Receiving}
	first := KeyUser{Call: "fire", Radio: true}
	second := KeyUser{Call: "flood"}
	for _, c := range []struct {
		use           KeyUse
		asker, winner KeyUser
	}{
		{sending, first, first},
		{sending, second, first},
		{sending, first, first},
		{receiving, second, second},
	} {
		got, err := j.ClaimKey(testContext(t), c.use, c.asker)
		testkit.Must(t, err)
		equal(t, got, c.winner)
	}
}
