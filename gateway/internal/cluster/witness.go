package cluster

import (
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// witness is what one node has promised about one shard's owner. It makes two
// promises. Having backed an owner's heartbeat, it backs no takeover for the
// takeover delay. Having backed a takeover, it never backs that epoch again.
// An owner's lease and a takeover each need a majority, and two majorities
// share a node, so the lease has run out before the takeover begins.
type witness struct {
	latest  journal.Claim // the latest claim heard of
	heard   time.Time     // when its owner was last backed, or this node started
	barred  events.Epoch  // no owner of this epoch or earlier is backed again
	polling bool          // this node is counting its own vote in a poll
}

// stance is a witness's answer to a heartbeat.
type stance uint8

const (
	backs stance = iota
	abstains
	refuses
)

// hear takes an owner's heartbeat.
func (w *witness) hear(owner journal.Claim, now time.Time) stance {
	switch {
	case owner.Epoch <= w.barred || owner.Epoch < w.latest.Epoch:
		return refuses
	case w.polling && owner.Epoch == w.latest.Epoch:
		return abstains
	}
	w.latest, w.heard = owner, now
	return backs
}

// learn takes a claim from the log. Its owner gets the whole delay to be heard.
func (w *witness) learn(owner journal.Claim, now time.Time) {
	if owner.Epoch > w.latest.Epoch {
		w.latest, w.heard = owner, now
	}
}

// vote reports whether the owner of an epoch may be replaced, and if so holds to that.
func (w *witness) vote(epoch events.Epoch, now time.Time, delay time.Duration) bool {
	if epoch < w.latest.Epoch || now.Sub(w.heard) < delay {
		return false
	}
	w.barred = max(w.barred, epoch)
	return true
}
