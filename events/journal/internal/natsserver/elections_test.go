package natsserver

import (
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
)

// A name that no longer links reads 0, and ShortenElections refuses a timer that lacks its stock value.
func TestTimersAreShortened(t *testing.T) {
	testkit.Must(t, ShortenElections())
	for _, timer := range serverTimers {
		if *timer.value != timer.short {
			t.Errorf("%s is %v, not %v", timer.name, *timer.value, timer.short)
		}
	}
}

func TestAnUnlinkedTimerChangesNothing(t *testing.T) {
	linked := time.Second
	var unlinked time.Duration
	err := shorten([]serverTimer{
		{"linked", &linked, time.Second, time.Millisecond},
		{"misspelt", &unlinked, time.Second, time.Millisecond},
	})
	if err == nil || !strings.Contains(err.Error(), "misspelt") {
		t.Fatalf("got %v, want an error that names the timer", err)
	}
	if linked != time.Second {
		t.Fatalf("the other timer was changed to %v", linked)
	}
}
