package upgrade

import (
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
)

var (
	first = Announcement{}
	newer = Announcement{Reads: 2}
)

func expect(t *testing.T, g *Gate, format events.FormatVersion, waiting string) {
	t.Helper()
	if g.Format() != format || g.Waiting() != waiting {
		t.Errorf("format %d and %q, want %d and %q", g.Format(), g.Waiting(), format, waiting)
	}
}

func TestAFormatWaitsForEveryNode(t *testing.T) {
	expect(t, NewGate(newer, 1), 2, "")
	g := NewGate(newer, 3)
	g.Hear("n2", first)
	expect(t, g, 1, "n2 reads format 1; 1 of the 3 nodes not heard from yet")
	g.Hear("n2", newer)
	expect(t, g, 1, "1 of the 3 nodes not heard from yet")
	g.Hear("n3", first)
	expect(t, g, 1, "n3 reads format 1")

	// However long it is down, it may come back as it was.
	g.peers["n3"] = peer{1, time.Now().Add(-2 * goneAfter)}
	g.Hear("n2", newer)
	expect(t, g, 1, "1 of the 3 nodes not heard from yet")
	g.Hear("n3", Announcement{Reads: 3})
	expect(t, g, 2, "")

	// One is put back.
	g.Hear("n2", first)
	expect(t, g, 1, "n2 reads format 1")
}

func TestAnAgreedFormatOutlastsANodeThatIsDown(t *testing.T) {
	expect(t, NewGate(Announcement{Reads: 2, Agreed: 2}, 3), 2, "")
	replaced := NewGate(newer, 3)
	replaced.Hear("n2", Announcement{Reads: 3, Agreed: 3})
	expect(t, replaced, 2, "")
}
