package cluster

import (
	"strconv"
	"testing"
	"time"
)

func TestLeaseEndsWhenAMajorityNoLongerBacksIt(t *testing.T) {
	l := lease{backed: map[string]time.Duration{}}
	for _, echo := range []struct {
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
		l.back(echo.node, ms(echo.stamp), ms(echo.delay), 2)
		if time.Duration(l.until.Load()) != ms(echo.want) {
			t.Fatalf("after %+v it lasts until %v", echo, time.Duration(l.until.Load()))
		}
	}
}

func TestLeaseCountsFromTheHeartbeatsSending(t *testing.T) {
	l := lease{origin: time.Now().Add(-time.Hour), backed: map[string]time.Duration{}}
	l.back("n1", 0, time.Minute, 1)
	if l.holds() {
		t.Fatal("an echo that was held up for an hour gave a lease")
	}
	l.back("n1", time.Hour, time.Hour, 1)
	if !l.holds() {
		t.Fatal("a fresh echo gave no lease")
	}
}

func TestLeaseRemembersALimitedNumberOfWitnesses(t *testing.T) {
	l := lease{backed: map[string]time.Duration{}}
	for i := range 2 * MaxNodes {
		l.back(strconv.Itoa(i), 0, time.Second, 2)
	}
	if len(l.backed) != MaxNodes {
		t.Fatalf("it remembers %d", len(l.backed))
	}
}
