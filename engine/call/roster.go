package call

import (
	"cmp"
	"iter"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// Roster is a call's members, sorted by id.
type Roster []*Member

func (r Roster) search(id events.ParticipantID) (int, bool) {
	return slices.BinarySearchFunc(r, id, func(m *Member, id events.ParticipantID) int { return cmp.Compare(m.ID, id) })
}

// Find returns the member with that id, or nil.
func (r Roster) Find(id events.ParticipantID) *Member {
	if i, found := r.search(id); found {
		return r[i]
	}
	return nil
}

// With returns a new roster that has m, in place of any member with its id.
func (r Roster) With(m *Member) Roster {
	i, found := r.search(m.ID)
	if found {
		return slices.Concat(r[:i], Roster{m}, r[i+1:])
	}
	return slices.Concat(r[:i], Roster{m}, r[i:])
}

// Without returns a new roster that lacks the member with that id.
func (r Roster) Without(id events.ParticipantID) Roster {
	if i, found := r.search(id); found {
		return slices.Concat(r[:i], r[i+1:])
	}
	return r
}

// Recipients yields who gets a message. The roster must be the one that the
// message's step left behind.
func (r Roster) Recipients(send *events.Send) iter.Seq[*Member] {
	return func(yield func(*Member) bool) {
		for _, id := range send.To {
			if m := r.Find(id); m != nil && !yield(m) {
				return
			}
		}
		if send.Marked != nil {
			r.marked(send.Marked, yield)
		}
		if !send.Everyone {
			return
		}
		for _, m := range r {
			if _, excepted := slices.BinarySearch(send.Except, m.ID); !excepted && !yield(m) {
				return
			}
		}
	}
}

// Mark returns the bits of events.Send.Marked for the members that match.
// Those who are leaving have none, so that the bits hold once they are gone.
func (r Roster) Mark(matches func(*Member) bool) []byte {
	marks := make([]byte, (len(r)+7)/8)
	n := 0
	for _, m := range r {
		if m.Leaving {
			continue
		}
		if matches(m) {
			marks[n/8] |= 1 << (n % 8)
		}
		n++
	}
	return marks
}

func (r Roster) marked(marks []byte, yield func(*Member) bool) {
	n := 0
	for _, m := range r {
		if m.Leaving {
			continue
		}
		if n/8 >= len(marks) || marks[n/8]&(1<<(n%8)) != 0 && !yield(m) {
			return
		}
		n++
	}
}
