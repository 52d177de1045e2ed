package traffic

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay/audit/internal/limits"
	"github.com/floorlog/floorlog/replay/capture"
)

// Message is one floor message in one datagram.
type Message struct {
	Stamp
	*Content
	Path *Path
}

// Content is what a message says. There may be millions, so it is kept encoded,
// and equal messages that follow each other, as those to a whole group do, share one.
type Content struct {
	Packet events.Packet
	Kind   mcpt.Type

	// FromRadio says that it is a message that a radio sends (table 8.2.2.1-1).
	FromRadio bool
}

// SSRC returns the SSRC in the header.
func (c *Content) SSRC() mcpt.SSRC { return mcpt.SSRC(binary.BigEndian.Uint32(c.Packet[4:])) }

// Decode returns the message's fields.
func (c *Content) Decode() mcpt.Message {
	decoded, _ := mcpt.Unmarshal(c.Packet) // only messages that can be read are kept
	return decoded
}

// CopyOf reports whether m and an earlier message may be one, sent to two peers.
func (m *Message) CopyOf(first *Message) bool {
	return first.Path != m.Path && first.Path.From == m.Path.From &&
		m.At.Sub(first.At) <= limits.Together && bytes.Equal(first.Packet, m.Packet)
}

// collectRTCP keeps the floor messages in a datagram, or counts why it has none.
func (c *collector) collectRTCP(p *capture.Packet) {
	p, why := c.unprotect(p)
	if why != "" {
		c.skip(why)
		return
	}
	var kept, dropped int
	var fault error
	for packet, err := range mcpt.Split(p.Payload) {
		var decoded mcpt.Message
		if err == nil {
			decoded, err = mcpt.Unmarshal(packet)
		}
		switch {
		case err != nil:
			if fault == nil && sendersFault(err) {
				fault = err
			}
		case c.keep(p, packet, &decoded):
			kept++
		default:
			dropped++
		}
	}
	switch {
	case kept > 0:
		c.Floor++
		if p.Truncated() {
			c.noteFlaw(p, nil)
		}
	case dropped > 0:
		c.skip(OverLimit)
	default:
		c.skipUnreadable(p, fault)
	}
}

// skipUnreadable counts an RTCP datagram in which no floor message could be read.
func (c *collector) skipUnreadable(p *capture.Packet, fault error) {
	named := namesMCPT(p)
	switch {
	case !named && looksProtected(p):
		c.skip(Protected)
		c.noteFlaw(p, nil)
	case !named:
		c.skip(OtherRTCP)
	case p.Truncated():
		c.skip(Snapped)
		c.noteFlaw(p, nil)
	default:
		c.skip(Malformed)
		c.noteFlaw(p, fault)
	}
}

// namesMCPT reports whether the name of floor control's APP packets is readable in a datagram.
func namesMCPT(p *capture.Packet) bool { return bytes.Contains(p.Payload, []byte("MCPT")) }

// sendersFault reports whether a decoding error is the sender's to answer for.
// What a later release or another protocol may lawfully send is not.
func sendersFault(err error) bool {
	fault, ok := errors.AsType[*mcpt.Error](err)
	return ok && fault.Fault != mcpt.FaultForeignName && fault.Fault != mcpt.FaultUnknownSubtype
}

// keep adds a message to the capture, and reports whether there was room.
func (c *collector) keep(p *capture.Packet, packet []byte, decoded *mcpt.Message) bool {
	if !c.Caveats.HasRoom(len(c.Messages), limits.Messages, "floor messages") ||
		!c.Caveats.HasRoom(c.octets, limits.MessageOctets, "octets of floor messages") {
		return false
	}
	path := c.pathOf(p)
	if path == nil {
		return false
	}
	var previous *Message
	if n := len(c.Messages); n > 0 {
		previous = c.Messages[n-1]
	}
	m := &Message{Stamp: stampOf(p), Path: path}
	if previous != nil && bytes.Equal(previous.Packet, packet) {
		m.Content = previous.Content
	} else {
		m.Content = &Content{Packet: bytes.Clone(packet), Kind: decoded.Type, FromRadio: fromRadio(decoded)}
		c.octets += len(packet)
	}
	path.countDirection(m)
	path.countServerSigns(m, decoded, previous)
	c.Messages = append(c.Messages, m)
	return true
}

// fromRadio gives the directions of table 8.2.2.1-1.
func fromRadio(m *mcpt.Message) bool {
	switch m.Type {
	case mcpt.Request, mcpt.Release, mcpt.PositionRequest, mcpt.MediaFlowControl:
		return true
	case mcpt.Ack:
		return m.Source.Value == mcpt.FromParticipant
	case mcpt.QueuedRequests:
		return m.Purpose.Value == mcpt.PurposeCancel
	}
	return false
}
