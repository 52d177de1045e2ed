package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/floorlog/floorlog/events"
)

// answerWithin covers the longest wait without a word: a pre-emption's T3, twice over.
const answerWithin = 2 * second

// checkProgress demands that once faults stop, every request is answered,
// everything comes to rest, and a radio that may talk then can, and is heard.
func checkProgress(h *history) *finding {
	type unanswered struct {
		radio events.ParticipantID
		since events.Time
	}
	var open []unanswered
	settle := func(radio events.ParticipantID) {
		open = slices.DeleteFunc(open, func(u unanswered) bool { return u.radio == radio })
	}
	return h.walk(func(e *entry, _ *setup) error {
		switch {
		case len(open) > 0 && e.at.Sub(open[0].since) > answerWithin:
			return fmt.Errorf("the Request of %s was never answered", open[0].radio)
		case e.at < h.calm:
		case e.spoken != nil:
			switch r := e.spoken.reading(); r.kind {
			case request:
				open = append(open, unanswered{e.spoken.peer, e.at})
			case release:
				settle(e.spoken.peer)
			}
		case e.step != nil:
			for i := range e.step.sent {
				d := &e.step.sent[i]
				if r := d.reading(); r.kind == granted || r.kind == deny || r.kind == positionInfo || r.kind == revoke {
					settle(d.peer)
				}
			}
		case e.rest != nil && len(e.rest.busy) > 0:
			return errors.New("stuck: " + strings.Join(e.rest.busy, "; "))
		case e.rest != nil && len(open) > 0:
			return fmt.Errorf("the Request of %s was never answered", open[0].radio)
		case e.probe != nil:
			return e.probe.judge()
		}
		return nil
	})
}

func (p *probe) judge() error {
	switch {
	case p.talked != p.entitled:
		return fmt.Errorf("that %s gets an idle floor should be %t", p.radio, p.entitled)
	case p.talked && len(p.unheard) > 0:
		return fmt.Errorf("%v did not hear or were not shown %s", p.unheard, p.radio)
	}
	return nil
}
