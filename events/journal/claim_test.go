package journal

import (
	"errors"
	"sync"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

func TestOneClaimWinsEvenUnderOneName(t *testing.T) {
	t.Parallel()
	ctx := testContext(t)
	_, l := single(t)
	for range 3 {
		over, err := l.Owner(ctx)
		testkit.Must(t, err)
		winners := make(chan Claim, 4)
		var rivals sync.WaitGroup
		for range cap(winners) {
			rivals.Go(func() {
				if claim, err := l.Claim(ctx, over, "twin"); err == nil {
					winners <- claim
				} else if !errors.Is(err, ErrFenced) {
					t.Error(err)
				}
			})
		}
		rivals.Wait()
		equal(t, len(winners), 1)
		equal(t, <-winners, Claim{Seq: over.Seq + 1, Epoch: over.Epoch + 1, Node: "twin"})
	}
	_, err := l.Claim(ctx, Claim{}, "")
	refused(t, err, "node name")
}
