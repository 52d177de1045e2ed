package sim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
)

// rule is what one type of message holds on the network (8.2.4 to 8.2.16).
type rule struct {
	up, down, mayAskAck bool
	required, optional  fields
}

// grammar leaves out Track Info, which any message may carry. Beyond the
// tables, a Request carries what 6.2.4.3.5 and 6.5.4.2 add, and field 14 goes
// between servers in a Request and to everybody in a Release Multi Talker.
var grammar = [16]rule{
	request: {up: true, optional: fPriority | fUser | fIndicator | fAlias | fLocation | fLocations | fSSRC},
	granted: {down: true, mayAskAck: true, required: fDuration | fPriority | fSSRC, optional: fIndicator},
	taken: {down: true, mayAskAck: true, required: fSequence, optional: fGrantedParty | fPermission | fIndicator |
		fSSRC | fAlias | fGrantedUsers | fSSRCs | fAliases | fLocation | fLocations},
	deny:            {down: true, mayAskAck: true, required: fCause, optional: fIndicator},
	release:         {up: true, mayAskAck: true, optional: fUser | fIndicator},
	idle:            {down: true, mayAskAck: true, required: fSequence, optional: fIndicator},
	revoke:          {down: true, required: fCause, optional: fIndicator},
	positionRequest: {up: true, optional: fUser},
	positionInfo:    {down: true, mayAskAck: true, required: fQueueInfo, optional: fIndicator},
	ack:             {up: true, down: true, required: fSource | fMessageType, optional: fLocation | fLocations},
	flowControl:     {up: true, mayAskAck: true, required: fFlow, optional: fUser},
	queuedRequests:  {up: true, down: true, mayAskAck: true, required: fPurpose, optional: fAlias | fQueuedUsers | fUser | fResult},
	releaseMulti:    {down: true, required: fUser, optional: fIndicator | fSSRC},
}

// checkFormat demands that every message of a server or a radio is well formed.
func checkFormat(h *history) *finding {
	return h.walk(func(e *entry, v *setup) error {
		if e.spoken != nil {
			return wellFormed(e.spoken, &events.Participant{Role: events.Controlling}, false)
		}
		if e.step == nil {
			return nil
		}
		for _, d := range e.step.Decisions {
			if d.Discard && d.Clause == "8.1.3" {
				return errors.New("a message could not be encoded")
			}
		}
		for i := range e.step.sent {
			d := &e.step.sent[i]
			to := v.member(d.peer)
			if to == nil {
				return fmt.Errorf("%s has left, and was sent %v", d.peer, d.packet)
			}
			if err := wellFormed(d, to, to.Role != events.Radio); err != nil {
				return err
			}
			if err := d.reading().suitsEarlyParsers(to.Plain); err != nil {
				return fmt.Errorf("%v, sent to %s: %w", d.packet, d.peer, err)
			}
		}
		return nil
	})
}

// suitsEarlyParsers demands a phrase on every Deny, and that a plain radio gets nothing that it would choke on.
func (r *reading) suitsEarlyParsers(plain bool) error {
	switch {
	case r.kind == deny && !r.phrase:
		return errors.New("it has no Reject Phrase")
	case plain && r.has >= fGrantedUsers:
		return errors.New("a plain radio gets no field above 14")
	case plain && (r.kind == deny || r.kind == revoke) && r.has&fIndicator != 0:
		return errors.New("a plain radio gets no Floor Indicator on Deny or Revoke")
	}
	return nil
}

func wellFormed(d *delivery, to *events.Participant, betweenServers bool) error {
	r := d.reading()
	err := d.malformed
	if err == nil {
		err = r.conforms(to.Role == events.Controlling, to.Plain)
	}
	forAll := r.kind == idle || r.kind == taken || r.kind == releaseMulti || r.kind == ack
	if tracked := r.has&fTrack != 0; err == nil && (tracked && !betweenServers || !tracked && betweenServers && !forAll) {
		err = errors.New("a message about one radio has Track Info between servers, and nowhere else")
	}
	if err != nil {
		return fmt.Errorf("%v, exchanged with %s: %w", d.packet, d.peer, err)
	}
	return nil
}

func (r *reading) conforms(upward, plain bool) error {
	rule := grammar[r.kind]
	missing := rule.required &^ r.has
	extra := r.has &^ (rule.required | rule.optional | fTrack)
	if r.early {
		missing &= fSSRC - 1 // the later fields have no id there
	}
	switch {
	case upward && !rule.up || !upward && !rule.down:
		return errors.New("no such message goes in this direction")
	case r.wantsAck && !rule.mayAskAck:
		return errors.New("its type cannot ask for an Ack")
	case missing != 0:
		return fmt.Errorf("it lacks field %d", missing.first())
	case extra != 0:
		return fmt.Errorf("field %d does not belong in it", extra.first())
	case r.kind == deny && (r.cause < 1 || r.cause > 7 && r.cause != 255),
		r.kind == revoke && !slices.Contains([]uint16{1, 2, 3, 4, 6, 255}, r.cause):
		return fmt.Errorf("its type has no cause %d", r.cause)
	case r.kind == queuedRequests && (r.purpose == 1) != (r.has&fResult != 0):
		return errors.New("a result goes with purpose 1, and no other")
	case r.kind == taken && !r.early && (!plain || r.indicator&bitMultiTalker == 0): // a plain radio gets no lists
		return r.namesItsTalkers()
	}
	return nil
}

// namesItsTalkers demands one Audio SSRC, or lists that line up (8.2.9).
func (r *reading) namesItsTalkers() error {
	switch listed := r.has&fGrantedUsers != 0; {
	case listed == (r.has&fSSRC != 0):
		return errors.New("it needs an Audio SSRC or a list of talkers, and not both")
	case r.ssrcs != r.users, r.aliases != 0 && r.aliases != r.users, listed && r.locations != 0 && r.locations != r.users:
		return errors.New("its lists differ in length")
	}
	return nil
}
