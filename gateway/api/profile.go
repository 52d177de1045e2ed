package api

import (
	"context"
	"net/http"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// ProfiledCall asks for a call whose settings are those of one of the node's profiles.
type ProfiledCall struct {
	ID    events.CallID `json:"id"`
	Group mcpt.URI      `json:"group,omitempty"`

	// Profile may be empty. The node then uses the profile that lists the group, or if none does, the defaults.
	Profile string `json:"profile,omitempty"`
}

// CreateFromProfile begins a call. Create cannot use a profile, since it sends every setting, and
// those override the profile's.
func (c *Client) CreateFromProfile(ctx context.Context, call ProfiledCall) (Call, error) {
	return send[Call](ctx, c, http.MethodPost, "/v1/calls", &call)
}
