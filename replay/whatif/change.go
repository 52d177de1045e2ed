package whatif

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

const maxPriorityOf = "max_priority."

// Changes are the settings to run a call with, in place of its own. The zero Changes change nothing.
type Changes struct {
	call       []func(*events.Call)
	priorities map[events.ParticipantID]mcpt.Priority
}

// Set adds a change written as KEY=VALUE. The keys are a call's in the control
// API, timers and counters by their own names, and max_priority.ID for a participant.
func (c *Changes) Set(setting string) error {
	at := strings.LastIndex(setting, "=") // the last, since a participant's id may hold "=" too
	if at < 0 {
		return fmt.Errorf("%s is not KEY=VALUE, such as t2=60s", events.Quote(setting))
	}
	key, value := setting[:at], setting[at+1:]
	var err error
	if id, found := strings.CutPrefix(key, maxPriorityOf); found {
		err = c.setPriority(events.ParticipantID(id), value)
	} else {
		err = c.setOfCall(key, value)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", events.Quote(key), err)
	}
	return nil
}

func (c *Changes) setOfCall(key, value string) error {
	if err := assign(new(events.Call), key, value); err != nil {
		return err
	}
	c.call = append(c.call, func(config *events.Call) { _ = assign(config, key, value) }) // the same assignment has just succeeded
	return nil
}

func (c *Changes) setPriority(id events.ParticipantID, value string) error {
	var priority mcpt.Priority
	if err := cmp.Or(id.Validate(), octet(&priority, value)); err != nil {
		return err
	}
	if c.priorities == nil {
		c.priorities = map[events.ParticipantID]mcpt.Priority{}
	}
	c.priorities[id] = priority
	return nil
}

func assign(config *events.Call, key, value string) error {
	t := &config.Timers
	timers := map[string]encoding.TextUnmarshaler{
		"t1": &t.T1, "t2": &t.T2, "t3": &t.T3, "t4": &t.T4, "t7": &t.T7, "t8": &t.T8, "t11": &t.T11, "t12": &t.T12, "t20": &t.T20,
	}
	counters := map[string]*events.Count{"c7": &config.Counters.C7, "c8": &config.Counters.C8, "c20": &config.Counters.C20}
	key = strings.ToLower(key)
	switch {
	case timers[key] != nil:
		return timers[key].UnmarshalText([]byte(value))
	case counters[key] != nil:
		return octet(counters[key], value)
	case key == "max_talkers":
		return octet(&config.MaxTalkers, value)
	case key == "queue_limit":
		return octet(&config.QueueLimit, value)
	case key == "preempt_priority":
		return octet(&config.PreemptPriority, value)
	case key == "mode":
		config.Mode = events.Mode(value)
		if config.Mode != events.MultiTalker {
			config.AllowedTalkers = nil
		}
		return nil
	}
	return errors.New("is not one of t1, t2, t3, t4, t7, t8, t11, t12, t20, c7, c8, c20, " +
		"mode, max_talkers, queue_limit, preempt_priority and max_priority.ID")
}

func octet[T ~uint8](into *T, value string) error {
	number, err := strconv.ParseUint(value, 10, 8)
	if err != nil {
		return fmt.Errorf("%q is not a number from 0 to 255", value)
	}
	*into = T(number)
	return nil
}

// apply returns an event as it would have been under the changes.
func (c *Changes) apply(e events.Event) (events.Event, error) {
	limit := func(p *events.Participant) {
		if priority, changed := c.priorities[p.ID]; changed {
			p.MaxPriority = &priority
		}
	}
	switch {
	case e.Created != nil:
		e.Created = new(*e.Created)
		for _, change := range c.call {
			change(&e.Created.Call)
		}
		return e, e.Created.Call.Validate()
	case e.Joined != nil:
		e.Joined = new(*e.Joined)
		limit(&e.Joined.Participant)
	case e.Updated != nil:
		e.Updated = new(*e.Updated)
		limit(&e.Updated.Participant)
	}
	return e, nil
}
