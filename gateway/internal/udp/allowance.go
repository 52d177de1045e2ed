package udp

import (
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
)

const (
	// allowanceSpan is the time over which a rate is taken, and so how much may come at once.
	allowanceSpan = 10 * time.Second

	// serverShare is how many radios' worth another server may send, since it speaks for a whole group.
	serverShare = 100
)

// allowance paces one participant's floor messages. Only the floor socket's reader uses it.
type allowance struct {
	paidUntil moment // when the messages taken so far would have come at the steady rate
}

// spend reports whether m may send another message at that moment, given a radio's rate per second.
func (a *allowance) spend(m *call.Member, rate int, at moment) bool {
	if m.Role != events.Radio {
		rate *= serverShare
	}
	paid := max(a.paidUntil, at) + time.Second/time.Duration(rate)
	if paid > at+allowanceSpan {
		return false
	}
	a.paidUntil = paid
	return true
}
