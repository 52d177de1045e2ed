package sdp

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events/mcpt"
)

// The parameters of "a=fmtp:MCPTT" (12.1.2.3).
const (
	paramQueueing        = "mc_queueing"
	paramPriority        = "mc_priority"
	paramGranted         = "mc_granted"
	paramImplicitRequest = "mc_implicit_request"
	paramAudioSSRC       = "mc_ssrc"
	paramNoFloorControl  = "mc_no_floor_ctrl"
	paramFloorSSRC       = "mc_floor_ssrc"
)

// parameter is one entry of an fmtp attribute, and the line that has it.
type parameter struct {
	line
	name, value string
}

// parameters yields those of an MCPTT line. The grammar of 12.1.2.3 separates
// them with ":", its example with ";", and some implementations with a space.
func parameters(floor *media) iter.Seq[parameter] {
	return func(yield func(parameter) bool) {
		for _, l := range floor.section {
			if !isFloorParameters(l) {
				continue
			}
			_, list := l.attribute()
			for _, word := range splitParameters(list)[1:] {
				if name, value, _ := strings.Cut(word, "="); !yield(parameter{l, name, value}) {
					return
				}
			}
		}
	}
}

var spacedEquals = regexp.MustCompile(`[ \t]*=[ \t]*`)

// splitParameters returns the entries of an fmtp attribute, in lower case.
func splitParameters(list string) []string {
	list = spacedEquals.ReplaceAllString(strings.ToLower(list), "=")
	return strings.FieldsFunc(list, func(r rune) bool { return strings.ContainsRune(";: \t", r) })
}

// readParameters takes in the MCPTT line's parameters.
func (o *Offer) readParameters() error {
	for p := range parameters(o.floor) {
		if err := o.readParameter(p.name, p.value); err != nil {
			return p.blame(err)
		}
	}
	return nil
}

// readParameter takes in one parameter, or ignores one that it does not know.
func (o *Offer) readParameter(name, value string) (err error) {
	switch name {
	case paramQueueing:
		o.Queueing, err = flag(name, value)
	case paramGranted:
		o.Granted, err = flag(name, value)
	case paramImplicitRequest:
		o.ImplicitRequest, err = flag(name, value)
	case paramPriority:
		// 12.1.2.2 starts the range at 1, but 0 is a priority (8.2.3.2) and is met in practice.
		o.Priority.Present = true
		o.Priority.Value, err = number[mcpt.Priority](name, value, 8)
	case paramFloorSSRC:
		o.FloorSSRC.Present = true
		o.FloorSSRC.Value, err = number[mcpt.SSRC](name, value, 32)
	case paramNoFloorControl:
		err = errors.New(name + " asks for a pre-established session, which is not implemented")
	}
	return err
}

// flag reads a parameter that should have no value. If it has one, "=0" must
// not be taken for yes.
func flag(name, value string) (bool, error) {
	if value == "" {
		return true, nil
	}
	set, err := strconv.ParseBool(value)
	if err != nil {
		return false, fmt.Errorf("%s takes no value, but has %q", name, value)
	}
	return set, nil
}

// answerParameters lists the terms that the offer leaves room for (14.3.1).
func (o *Offer) answerParameters(t *Terms) []string {
	var list []string
	if o.Queueing && t.Queueing {
		list = append(list, paramQueueing)
	}
	if o.Priority.Present && t.Priority.Present {
		list = append(list, fmt.Sprintf("%s=%d", paramPriority, min(o.Priority.Value, t.Priority.Value))) // 14.3.3
	}
	if o.Granted && t.Granted {
		list = append(list, paramGranted)
	}
	if o.ImplicitRequest && t.ImplicitRequest {
		list = append(list, paramImplicitRequest)
		// The one parameter that need not have been offered (14.3.6).
		if t.AudioSSRC.Present {
			list = append(list, fmt.Sprintf("%s=%d", paramAudioSSRC, t.AudioSSRC.Value))
		}
	}
	if o.FloorSSRC.Present && t.FloorSSRC.Present {
		list = append(list, fmt.Sprintf("%s=%d", paramFloorSSRC, t.FloorSSRC.Value))
	}
	return list
}

// offerParameters lists the terms that the server may offer (14.2.2, 14.2.3, 14.2.7).
func offerParameters(t *Terms) []string {
	everything := Offer{Queueing: true, Priority: t.Priority, FloorSSRC: t.FloorSSRC}
	return everything.answerParameters(t)
}
