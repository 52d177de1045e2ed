package node

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/internal/control"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
)

// Profiles are sets of call settings, by name.
type Profiles map[string]Profile

// Profile stands in for the defaults of a call that names it, or whose group it lists.
type Profile struct {
	Groups []mcpt.URI `json:"groups,omitempty"`

	// Call has no ID or Group. Start from events.NewCall("") for the defaults.
	events.Call
}

// UnmarshalJSON reads "groups" and a call's keys over the defaults, as strictly
// as the control API does. The error is an *events.InvalidError.
func (p *Profile) UnmarshalJSON(data []byte) error {
	*p = Profile{Call: events.NewCall("")}
	if err := strictjson.Decode(data, p); err != nil {
		return err
	}
	if invalid := p.validate(); invalid != nil {
		return invalid
	}
	return nil
}

func (p *Profile) validate() *events.InvalidError {
	switch {
	case p.ID != "":
		return &events.InvalidError{Key: "id", Problem: errors.New("belongs in the request for a call")}
	case p.Group != "":
		return &events.InvalidError{Key: "group", Problem: errors.New(`belongs in the request for a call; list the profile's groups under "groups"`)}
	}
	call := p.Call
	call.ID = "any"
	if invalid, is := errors.AsType[*events.InvalidError](call.Validate()); is {
		return invalid
	}
	for _, call.Group = range p.Groups {
		if call.Group == "" {
			return &events.InvalidError{Key: "groups", Problem: errors.New("lists an empty group")}
		}
		if invalid, is := errors.AsType[*events.InvalidError](call.Validate()); is {
			return &events.InvalidError{Key: "groups", Problem: invalid.Problem}
		}
	}
	return nil
}

// Validate returns an *events.InvalidError, whose key begins with the profile's name, for the first fault.
func (ps Profiles) Validate() error {
	listed := map[mcpt.URI]string{}
	for _, name := range slices.Sorted(maps.Keys(ps)) {
		p := ps[name]
		if !nodeName.MatchString(name) {
			return &events.InvalidError{Key: name, Problem: errors.New("a profile's name is 1 to 64 letters, digits, - and _")}
		}
		if invalid := p.validate(); invalid != nil {
			return &events.InvalidError{Key: name + "." + invalid.Key, Problem: invalid.Problem}
		}
		for _, group := range p.Groups {
			if other, taken := listed[group]; taken {
				return &events.InvalidError{Key: name + ".groups", Problem: fmt.Errorf("%s is already listed by the profile %s", events.Quote(group), other)}
			}
			listed[group] = name
		}
	}
	return nil
}

func (ps Profiles) index() control.Profiles {
	index := control.Profiles{Named: map[string]events.Call{}, OfGroup: map[mcpt.URI]string{}}
	for name, p := range ps {
		index.Named[name] = p.Call
		for _, group := range p.Groups {
			index.OfGroup[group] = name
		}
	}
	return index
}
