package journal

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
)

// TestMain has shortened the timers, which shows that every name links.
func TestTimersAreShortened(t *testing.T) {
	testkit.Must(t, shortenElections())
	for _, timer := range serverTimers {
		equal(t, *timer.value, timer.short)
	}
}

func TestAnUnlinkedTimerChangesNothing(t *testing.T) {
	linked, unlinked := time.Second, time.Duration(0)
	err := shorten([]serverTimer{
		{"linked", &linked, time.Second, time.Millisecond},
		{"misspelt", &unlinked, time.Second, time.Millisecond},
	})
	refused(t, err, "misspelt")
	equal(t, linked, time.Second)
}
