package offnet_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/internal/offnet"
	"github.com/floorlog/floorlog/events/mcpt"
)

func TestFullQueueFitsOneGranted(t *testing.T) {
	for length := 2; length <= mcpt.MaxValue; length++ {
		r := offnet.NewRadio("ann", 0xa, offnet.Group{Queueing: true}, offnet.Lengths{T206: time.Minute})
		for n := 0; r.Enqueue(offnet.Claim{User: mcpt.URI(fmt.Sprintf("%0*d", length, n))}); n++ {
			if n > int(mcpt.NotQueued) {
				t.Fatalf("users of %d octets: the queue has no end", length)
			}
		}
		r.SendGranted(offnet.Claim{User: mcpt.URI(strings.Repeat("x", mcpt.MaxValue)), Type: mcpt.EmergencyCall})
		packet, err := r.Outputs()[0].Message.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		// The next entry would have taken its user and at most 17 octets more.
		if spare := offnet.MaxMessage - len(packet); spare < 0 || spare >= length+17 {
			t.Errorf("users of %d octets: %d entries leave %d octets", length, len(r.Queue), spare)
		}
	}
}
