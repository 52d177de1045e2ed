package cluster

import (
	"strconv"
	"testing"
	"time"
)

var (
	ofOne   = quorum{size: 1, smallest: 1}
	ofThree = quorum{size: 3, smallest: 3}
)

func TestLeaseEndsWhenAMajorityNoLongerBacksIt(t *testing.T) {
	l := lease{backed: map[string]backing{}}
	for _, heard := range []struct {
		node               string
		stamp, delay, want int
	}{
		{"n1", 1000, 300, 0},
		{"n1", 1100, 300, 0}, // one witness twice is no majority
		{"n2", 1000, 300, 1270},
		{"n2", 900, 300, 1270}, // late
		{"n3", 1200, 300, 1370},
		{"n2", 1300, 100, 1390}, // each witness's own delay counts
	} {
		l.back(&echo{Node: heard.node, Stamp: ms(heard.stamp), Delay: ms(heard.delay)}, ofThree)
		if time.Duration(l.until.Load()) != ms(heard.want) {
			t.Fatalf("after %+v it lasts until %v", heard, time.Duration(l.until.Load()))
		}
	}
}

func TestLeaseCountsFromTheHeartbeatsSending(t *testing.T) {
	l := lease{origin: time.Now().Add(-time.Hour), backed: map[string]backing{}}
	l.back(&echo{Node: "n1", Delay: time.Minute}, ofOne)
	if l.holds() {
		t.Fatal("an echo that was held up for an hour gave a lease")
	}
	l.back(&echo{Node: "n1", Stamp: time.Hour, Delay: time.Hour}, ofOne)
	if !l.holds() {
		t.Fatal("a fresh echo gave no lease")
	}
}

func TestLeaseRemembersALimitedNumberOfWitnesses(t *testing.T) {
	l := lease{backed: map[string]backing{}}
	for i := range 2 * MaxNodes {
		l.back(&echo{Node: strconv.Itoa(i), Delay: time.Second}, ofThree)
	}
	if len(l.backed) != MaxNodes {
		t.Fatalf("it remembers %d", len(l.backed))
	}
}
