package control

import (
	"cmp"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
)

// Profiles stand in for the defaults of new calls. Only those of a call's owner
// count, so that every node gives a request the same answer.
type Profiles struct {
	Named   map[string]events.Call
	OfGroup map[mcpt.URI]string
}

// creation is the body that creates a call.
type creation struct {
	events.Call
	Profile string `json:"profile,omitempty"`
}

// readCall reads a request for a call over the defaults. It checks as much as no profile could change.
func readCall(body string) (creation, error) {
	c := creation{Call: events.NewCall("")}
	if err := strictjson.Decode([]byte(body), &c); err != nil {
		return c, err
	}
	if c.Profile == "" && c.Group == "" || c.ID.Validate() != nil {
		return c, c.Validate()
	}
	return c, nil
}

// over returns the settings that a body, which readCall has passed as own, makes of others.
func over(base events.Call, body string, own *creation) events.Call {
	c := creation{Call: base}
	c.Group = ""
	_ = strictjson.Decode([]byte(body), &c) // it has been decoded once
	// The request's mode and type win, even over inherited keys that depend on them.
	if c.Mode != events.MultiTalker {
		c.AllowedTalkers = own.AllowedTalkers
	}
	if c.Type != events.Ambient {
		c.RemoteInitiated = own.RemoteInitiated
	}
	return c.Call
}

// settle returns a call's whole settings.
func (p *Profiles) settle(body string, own *creation) (events.Call, error) {
	config := own.Call
	if name := cmp.Or(own.Profile, p.OfGroup[own.Group]); name != "" {
		base, known := p.Named[name]
		if !known {
			return config, invalid("profile", fmt.Sprintf("%.64q is not a profile of the node that serves the call", name))
		}
		config = over(base, body, own)
	}
	return config, config.Validate()
}
