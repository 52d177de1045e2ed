package control

import (
	"cmp"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
)

// Profiles replace the defaults of new calls. Only the profiles of the node that owns
// a call are used, so that every node gives a request the same answer.
type Profiles struct {
	Named   map[string]events.Call
	OfGroup map[mcpt.URI]string
}

// creation is the body that creates a call.
type creation struct {
	events.Call
	Profile string `json:"profile,omitempty"`
}

// readCall decodes a request for a call on top of the defaults. It validates the whole
// call only if no profile can apply to it, or if its id is bad. Otherwise settle does.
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

// over returns a profile's settings, base, with the request's body decoded on top. own is what readCall made of that body.
func over(base events.Call, body string, own *creation) events.Call {
	c := creation{Call: base}
	c.Group = ""
	_ = strictjson.Decode([]byte(body), &c) // readCall has already decoded it without error
	// If the request changes the mode or the type, drop the profile's settings that need the old one.
	if c.Mode != events.MultiTalker {
		c.AllowedTalkers = own.AllowedTalkers
	}
	if c.Type != events.Ambient {
		c.RemoteInitiated = own.RemoteInitiated
	}
	return c.Call
}

// settle returns a new call's settings: the request's, on top of those of its profile if it has one.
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
