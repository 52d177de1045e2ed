package sip

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/floorlog/floorlog/replay/capture"
)

// Tracker follows each dialog that has an MCPTT media line, in bounded memory.
// Its zero value is ready for use.
type Tracker struct {
	streams     streams
	live, ended recent[Dialog, *dialog]
	known       knownServers
	events      []Event

	faults     uint64
	firstFault string
	forgotten  uint64
	sawTLS     bool
}

// NewTracker returns a tracker that has seen nothing.
func NewTracker() *Tracker { return new(Tracker) }

// Observe takes the capture's next packet, and reports whether it holds SIP. The
// events, which are usually none, are valid until the next call.
func (t *Tracker) Observe(p *capture.Packet) (events []Event, isSIP bool) {
	t.events = t.events[:0]
	if p.Protocol == capture.TCP {
		t.sawTLS = t.sawTLS || len(p.Payload) > 0 && p.Destination.Port() == tlsPort && p.Payload[0] == tlsData
		isSIP = t.streams.observe(p, t)
		return t.events, isSIP
	}
	if !beginsMessage(p.Payload) {
		return nil, false
	}
	m, err := parseDatagram(p.Payload)
	if p.Truncated() {
		err = errSnapped
	}
	if err != nil {
		t.fault(p, err)
	} else {
		t.message(p, flow{p.Source, p.Destination}, m)
	}
	return t.events, true
}

const (
	tlsPort = 5061
	tlsData = 23 // the record type of application data
)

var errSnapped = errors.New("the snap length cut it")

// Warnings says what could not be followed so far.
func (t *Tracker) Warnings() []string {
	var list []string
	if t.faults > 0 {
		list = append(list, fmt.Sprintf("%d of the SIP messages could not be read in full; the first is %s", t.faults, t.firstFault))
	}
	if n := t.streams.stalled(); n > 0 {
		list = append(list, fmt.Sprintf("in %d of the TCP streams, SIP that follows a missing segment was not read", n))
	}
	if t.sawTLS {
		list = append(list, "the capture holds SIP over TLS, which cannot be read")
	}
	if t.forgotten > 0 {
		list = append(list, fmt.Sprintf("more than %d SIP legs were open at once, so %d were not followed to their end", maxDialogs, t.forgotten))
	}
	return list
}

func (t *Tracker) fault(p *capture.Packet, err error) {
	t.faults++
	if t.faults == 1 {
		t.firstFault = fmt.Sprintf("at frame %d: %.200s", p.Frame, strings.Map(printable, err.Error()))
	}
}

// printable replaces a control character, since some parsers' errors quote their input as it came.
func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return unicode.ReplacementChar
}

// message takes in a message that travelled along a flow, and that p completed.
func (t *Tracker) message(p *capture.Packet, along flow, m *message) {
	switch m.method {
	case "INVITE", "ACK", "UPDATE", "PRACK", "CANCEL", "BYE":
	default:
		return
	}
	s := &received{message: m, packet: p, source: along.source, destination: along.destination}
	if err := s.read(m.bodyType, m.body); err != nil {
		t.fault(p, err)
	}
	d := t.find(Dialog{m.callID, m.from.tag})
	by := inviter
	if d == nil {
		d = t.find(Dialog{m.callID, m.to.tag})
		by = invitee
	}
	if d == nil && s.opens() || d != nil && by == inviter && s.retries(d) {
		d = newDialog(s)
		by = inviter
	}
	if d == nil {
		return
	}
	d.apply(by, s)
	t.events = d.report(t.events, s, &t.known)
	t.store(d)
}

// opens reports whether a message of no known dialog could belong to an MCPTT leg.
func (s *received) opens() bool {
	if s.endpoint == nil {
		return s.method == "INVITE" && s.status == 0
	}
	return s.endpoint.Floor.IsValid() && s.status < 300 && (s.method == "INVITE" || s.method == "UPDATE")
}

// retries reports whether a message is a fresh attempt under a dialog's key, as after a challenge (RFC 3261 clause 8.1.3.5).
func (s *received) retries(d *dialog) bool {
	if s.method != "INVITE" || s.status != 0 || s.to.tag != "" {
		return false
	}
	if d.ending.cause == HungUp {
		// Test tools use one Call-ID again and again. A retransmission would not come after the BYE.
		return true
	}
	return s.sequence > d.opening.sequence && !d.accepted
}

func (t *Tracker) find(key Dialog) *dialog {
	if d, ok := t.live.get(key); ok {
		return d
	}
	d, _ := t.ended.get(key)
	return d
}

// store keeps a dialog. Ended ones have a table of their own, so that they never crowd out a live one.
func (t *Tracker) store(d *dialog) {
	if d.ending.cause != "" {
		t.live.remove(d.key)
		t.ended.put(d.key, d, maxEnded)
		return
	}
	t.ended.remove(d.key)
	if evicted, full := t.live.put(d.key, d, maxDialogs); full && evicted.reported.Kind != "" {
		t.forgotten++
	}
}
