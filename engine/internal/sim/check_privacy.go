package sim

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// checkPrivacy demands that no server sends the MCPTT ID or the alias of a
// user who asked for privacy, in any field of any message or in a claim.
func checkPrivacy(h *history) *finding {
	var secrets [][]byte
	for _, p := range h.radios {
		if p.Privacy {
			secrets = append(secrets, []byte(p.User), []byte(ownAlias(p.ID)))
		}
		if p.Privacy && p.Alias != "" {
			secrets = append(secrets, []byte(p.Alias))
		}
	}
	return h.walk(func(e *entry, _ *setup) error {
		if e.step == nil {
			return nil
		}
		for _, secret := range secrets {
			for _, d := range e.step.sent {
				if bytes.Contains(d.packet, secret) {
					return fmt.Errorf("%s was told of %s", d.peer, secret)
				}
			}
			if joined := e.step.Event.Joined; joined != nil && claimed(joined.Claims, mcpt.URI(secret)) {
				return fmt.Errorf("a claim names %s", secret)
			}
		}
		return nil
	})
}

func claimed(claims []events.Claim, uri mcpt.URI) bool {
	return slices.ContainsFunc(claims, func(c events.Claim) bool { return c.User == uri || c.Alias == uri })
}

// ownAlias is the functional alias that a radio may give in its Requests, unknown to signalling.
func ownAlias(radio events.ParticipantID) mcpt.URI {
	return mcpt.URI("sip:post." + radio + "@example.test")
}
