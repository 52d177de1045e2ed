package cluster

import (
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
)

// witness is what one node has promised about one shard's owner. A lease needs
// a majority of witnesses, as does a takeover, and two majorities share a node.
//
//   - Having backed an owner, it backs no other for the takeover delay, unless
//     the first says that it has stopped. So two leases never overlap.
//   - It votes for a takeover only after that delay, and then never backs that
//     epoch again. So a takeover disturbs no owner that holds a lease.
type witness struct {
	delay         time.Duration
	informed      bool          // it has read the latest claim from the log since it started
	latest        journal.Claim // the latest claim heard of
	heard         time.Time     // when its owner was last heard, or this witness started
	backed        beatID        // the latest heartbeat that it has backed
	promisedUntil time.Time     // until when it backs no other process
	barred        events.Epoch  // no owner of this epoch or earlier is backed again
	polling       bool          // this node is counting its own vote in a poll
}

// beatID tells one heartbeat from another: which process sent it, and when.
type beatID struct {
	run   string
	stamp time.Duration
}

// newWitness returns a witness that keeps whatever an earlier process on this node may have promised.
func newWitness(started, now time.Time, delay time.Duration) witness {
	return witness{delay: delay, heard: now, promisedUntil: started.Add(delay)}
}

// stance is a witness's answer to a heartbeat.
type stance uint8

const (
	backs    stance = iota // it promises to back no other owner for the delay
	abstains               // not now, though it may back this owner later
	refuses                // it will never back this epoch again
)

// hear takes an owner's heartbeat, and decides whether to back it.
func (w *witness) hear(from beatID, owner journal.Claim, now time.Time) stance {
	switch {
	case owner.Epoch <= w.barred || owner.Epoch < w.latest.Epoch:
		return refuses
	case w.polling && owner.Epoch == w.latest.Epoch:
		return abstains
	}
	w.latest = owner
	w.heard = now
	promisedToAnother := from.run != w.backed.run && now.Before(w.promisedUntil)
	if !w.informed || promisedToAnother {
		return abstains
	}
	if from.run != w.backed.run || from.stamp > w.backed.stamp {
		w.backed = from
	}
	w.promisedUntil = now.Add(w.delay)
	return backs
}

// release takes the heartbeat of a node that does not own the shard, and
// reports whether that frees the witness to back another.
func (w *witness) release(from beatID) bool {
	if from.run != w.backed.run || from.stamp <= w.backed.stamp {
		return false
	}
	w.backed = beatID{}
	w.promisedUntil = time.Time{}
	return true
}

// learn takes a claim from the log. Its owner gets the whole delay to be heard.
func (w *witness) learn(owner journal.Claim, now time.Time) {
	if owner.Epoch > w.latest.Epoch {
		w.latest = owner
		w.heard = now
	}
}

// vote reports whether the owner of an epoch may be replaced, and if so, never backs that epoch again.
func (w *witness) vote(epoch events.Epoch, now time.Time) bool {
	if epoch < w.latest.Epoch || now.Sub(w.heard) < w.delay {
		return false
	}
	w.barred = max(w.barred, epoch)
	return true
}
