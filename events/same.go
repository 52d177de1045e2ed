package events

import (
	"bytes"
	"slices"
)

// SameDecisions reports whether two lists of decisions say the same.
func SameDecisions(a, b []Decision) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range a {
		if !a[i].same(&b[i]) {
			return false
		}
	}
	return true
}

func (d *Decision) same(other *Decision) bool {
	plain := func(d Decision) Decision {
		d.Send = nil
		d.Start = nil
		d.Stop = nil
		d.Floor = nil
		d.Notice = nil
		return d
	}
	return plain(*d) == plain(*other) &&
		samePointee(d.Send, other.Send, sameSend) && samePointee(d.Floor, other.Floor, (*Floor).Equal) &&
		sameValue(d.Start, other.Start) && sameValue(d.Stop, other.Stop) && sameValue(d.Notice, other.Notice)
}

func sameSend(a, b *Send) bool {
	return bytes.Equal(a.Packet, b.Packet) && a.Everyone == b.Everyone && slices.Equal(a.To, b.To) && slices.Equal(a.Except, b.Except) &&
		bytes.Equal(a.Marked, b.Marked)
}

func sameValue[T comparable](a, b *T) bool { return a == b || a != nil && b != nil && *a == *b }
