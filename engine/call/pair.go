package call

import (
	"math/bits"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// A link between two calls is known by the sender's address and SSRC. That is
// not enough when one call has two links to the same address, as a temporary
// group has to two groups of one server. Such links are paired: each direction
// gets an SSRC made from those of both calls, which either end can work out.

// Pairable reports whether the member is another call that is known by that call's own SSRC.
func (m *Member) Pairable() bool { return m.Role != events.Radio && m.SSRC != nil && m.Offer == nil }

// IsPaired reports whether what is sent to the member bears OwnPairSSRC.
func (m *Member) IsPaired() bool { return (m.Paired || m.Learnt.Paired) && m.Pairable() }

// PairSSRC returns what the member sends under once the link is paired, given
// the SSRC of this call. It is nil if the link cannot be paired.
func (m *Member) PairSSRC(own mcpt.SSRC) *mcpt.SSRC {
	if !m.Pairable() {
		return nil
	}
	return new(pairSSRC(*m.SSRC, own))
}

// OwnPairSSRC returns what this call, which has the SSRC own, sends a paired member under.
func (m *Member) OwnPairSSRC(own mcpt.SSRC) mcpt.SSRC { return pairSSRC(own, *m.SSRC) }

// pairSSRC is part of the protocol between releases, so it never changes.
func pairSSRC(from, to mcpt.SSRC) mcpt.SSRC {
	return from ^ mcpt.SSRC(bits.RotateLeft32(uint32(to), 13))
}

// SharesAddress reports whether two members are links that must be paired to be told apart at their other end.
func (m *Member) SharesAddress(other *Member) bool {
	return m.ID != other.ID && m.Pairable() && other.Pairable() && (m.FloorAddr == other.FloorAddr || m.MediaAddr == other.MediaAddr)
}
