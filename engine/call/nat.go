package call

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// This file says where a member's packets may come from, and how its addresses
// behind NAT are learnt. The gateway and the fold both go by it.

// LatePackets is how long packets from an address that a radio has left may still arrive.
const LatePackets = events.Duration(5 * time.Second)

// Former is the address that a radio behind NAT had before it moved, or may
// have moved. A packet from there fixes no address before Until.
type Former struct {
	Addr  netip.AddrPort `cbor:"1,keyasint"`
	Until events.Time    `cbor:"2,keyasint"`
}

// Source is what a packet's source address is to a member.
type Source uint8

// The kinds of source.
const (
	WrongSource Source = iota // the member cannot be there
	LateSource                // the member has just left it
	KnownSource               // the member is there
	NewSource                 // the member may be there, and a packet from it fixes the address
)

// Accepted reports whether a packet from such a source counts as the member's.
func (s Source) Accepted() bool { return s == KnownSource || s == NewSource }

// mapping is all that is known of one of a member's two addresses.
type mapping struct {
	signalled netip.AddrPort
	learnt    *netip.AddrPort
	former    *Former
}

func (m *Member) floorMapping() mapping {
	return mapping{m.FloorAddr, &m.Learnt.FloorAddr, &m.Learnt.FormerFloor}
}

func (m *Member) mediaMapping() mapping {
	return mapping{m.MediaAddr, &m.Learnt.MediaAddr, &m.Learnt.FormerMedia}
}

// open reports whether the address has yet to be learnt, or to be confirmed. One
// that awaits confirmation is marked by being both the learnt and the former address.
func (p mapping) open() bool { return !p.learnt.IsValid() || *p.learnt == p.former.Addr }

// judge says what a source is to a radio behind NAT. mayMove says that it could replace a settled address.
func (p mapping) judge(source netip.AddrPort, at events.Time, mayMove bool) Source {
	late := source == p.former.Addr && at < p.former.Until
	switch {
	case source == *p.learnt && (late || !p.open()):
		return KnownSource
	case late && (p.learnt.IsValid() || source != p.signalled):
		return LateSource
	case p.open() || mayMove:
		return NewSource
	}
	return WrongSource
}

// learn fixes the address.
func (p mapping) learn(source netip.AddrPort, at events.Time) {
	switch {
	case source == *p.learnt, !p.learnt.IsValid() && source == p.former.Addr:
		*p.former = Former{}
	case p.learnt.IsValid():
		*p.former = Former{*p.learnt, at.Add(LatePackets)}
	}
	*p.learnt = source
}

// reopen lets the address be learnt again. If keep is set, the present one serves meanwhile.
func (p mapping) reopen(at events.Time, keep bool) {
	if p.learnt.IsValid() {
		*p.former = Former{*p.learnt, at.Add(LatePackets)}
	}
	if !keep {
		*p.learnt = netip.AddrPort{}
	}
}

// FloorAt returns where the member's floor messages come from and go to.
func (m *Member) FloorAt() netip.AddrPort { return cmp.Or(m.Learnt.FloorAddr, m.FloorAddr) }

// MediaAt returns where the member's voice comes from and goes to.
func (m *Member) MediaAt() netip.AddrPort { return cmp.Or(m.Learnt.MediaAddr, m.MediaAddr) }

// FloorOpen reports whether the member's next floor message may fix its floor address.
func (m *Member) FloorOpen() bool { return m.NAT && m.floorMapping().open() }

// MediaOpen reports whether the member's next RTP packet may fix its media address.
func (m *Member) MediaOpen() bool { return m.NAT && m.mediaMapping().open() }

// MediaHost returns the one host whose voice may fix a protected member's media
// address: the one that its floor messages were verified to come from. It is
// invalid until there is one.
func (m *Member) MediaHost() netip.Addr { return m.Learnt.FloorAddr.Addr() }

// FloorSource judges where a floor message came from. That of a protected
// member must also be verified before it counts.
func (m *Member) FloorSource(source netip.AddrPort, at events.Time) Source {
	if !m.NAT {
		return fixedSource(source, m.FloorAddr)
	}
	roams := m.Roaming && source.Addr() == m.Learnt.FloorAddr.Addr()
	judged := m.floorMapping().judge(source, at, roams || m.SRTCP != nil)
	if judged == LateSource && m.SRTCP != nil && m.Learnt.FloorAddr.IsValid() {
		// The index tells a late message from a radio that is back, or whose packet somebody copied from elsewhere.
		return NewSource
	}
	return judged
}

// MediaSource judges where an RTP packet came from.
func (m *Member) MediaSource(source netip.AddrPort, at events.Time) Source {
	if !m.NAT {
		return fixedSource(source, m.MediaAddr)
	}
	roams := m.Roaming && source.Addr() == m.Learnt.MediaAddr.Addr()
	judged := m.mediaMapping().judge(source, at, roams)
	if judged == NewSource && m.SRTCP != nil && source.Addr() != m.MediaHost() {
		return WrongSource
	}
	return judged
}

func fixedSource(source, signalled netip.AddrPort) Source {
	if source == signalled {
		return KnownSource
	}
	return WrongSource
}

// LearnFloor takes in the source of a floor message that was accepted.
func (m *Member) LearnFloor(source netip.AddrPort, at events.Time) {
	if m.FloorSource(source, at) != NewSource {
		return
	}
	before := m.Learnt.FloorAddr
	m.floorMapping().learn(source, at)
	// Voice cannot be verified, so a verified move is the only sign that its address may have changed too.
	if m.SRTCP != nil && before.IsValid() && before != source {
		m.mediaMapping().reopen(at, true)
	}
}

// LearnMedia takes in the source and SSRC of an RTP packet that was accepted.
func (m *Member) LearnMedia(source netip.AddrPort, ssrc mcpt.SSRC, at events.Time) {
	if m.MediaSource(source, at) != NewSource {
		return
	}
	m.mediaMapping().learn(source, at)
	if m.VoiceSSRC() == nil {
		m.Learnt.VoiceSSRC = new(ssrc)
	}
}

// Updated returns the member with the settings of an update, and without what those make void.
func (m *Member) Updated(update *events.Updated, at events.Time) *Member {
	next := *m
	next.Participant = update.Participant
	if next.SRTCP != nil && m.SRTCP != nil && next.SRTCP.Fingerprint != m.SRTCP.Fingerprint {
		next.KeyReused = false
	}
	if !update.Moved {
		return &next
	}
	if update.Reopened == (events.Sockets{}) {
		next.Learnt = Learnt{SSRC: m.Learnt.SSRC, Numbering: m.Learnt.Numbering}
		return &next
	}
	sameNAT := next.NATIP == m.NATIP
	if update.Reopened.Floor {
		next.floorMapping().reopen(at, sameNAT && next.FloorAddr == m.FloorAddr)
		next.Intake.SSRC = nil // a radio may take another SSRC along with another address
	}
	if update.Reopened.Media {
		next.mediaMapping().reopen(at, sameNAT && next.MediaAddr == m.MediaAddr)
	}
	return &next
}
