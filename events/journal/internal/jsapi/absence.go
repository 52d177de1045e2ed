package jsapi

import (
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func isNotEnabled(refusal *jetstream.APIError) bool {
	return refusal.ErrorCode == jetstream.JSErrCodeJetStreamNotEnabled ||
		refusal.ErrorCode == jetstream.JSErrCodeJetStreamNotEnabledForAccount
}

// noteAbsence notes whether a reply said that there is no JetStream to ask.
func (c *Client) noteAbsence(absent bool) {
	if !absent {
		c.absentSince.Store(nil)
		return
	}
	now := time.Now()
	c.absentSince.CompareAndSwap(nil, &now)
}

// AbsentFor returns how long every reply has said that there is no JetStream to ask.
func (c *Client) AbsentFor() time.Duration {
	if since := c.absentSince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}
