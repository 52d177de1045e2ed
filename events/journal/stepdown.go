package journal

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// StepDown hands to a peer whatever this node of an embedded cluster leads, so
// that stopping it costs no election. It returns once each open stream has
// another leader. The node may be elected again later. On other journals it
// does nothing.
func (j *Journal) StepDown(ctx context.Context) error {
	if j.embedded == nil || j.embedded.cluster == nil {
		return nil
	}
	for {
		led, err := j.embedded.resign(ctx)
		if err == nil && !led {
			return nil
		}
		// Without a healthy peer to hand over to, this node can win again.
		if err == nil {
			err = j.awaitLeaders(ctx)
		}
		if err != nil {
			return fmt.Errorf("journal: stepping down: %w", err)
		}
	}
}

func (j *Journal) awaitLeaders(ctx context.Context) error {
	j.mu.Lock()
	streams := slices.Collect(maps.Values(j.streams))
	j.mu.Unlock()
	for _, s := range streams {
		if _, err := s.view(ctx); err != nil {
			return err
		}
	}
	_, err := j.Shards(ctx) // only the meta leader answers this
	return err
}

// resign gives up every leadership, and reports whether there was any.
func (e *embedded) resign(ctx context.Context) (led bool, err error) {
	srv := e.current.Load()
	state, err := srv.Jsz(&server.JSzOptions{Account: journalAccount, Accounts: true, Streams: true})
	if err != nil {
		return false, err
	}
	for _, account := range state.AccountDetails {
		for _, stream := range account.Streams {
			if !srv.JetStreamIsStreamLeader(account.Name, stream.Name) {
				continue
			}
			led = true
			if err := srv.JetStreamStepdownStream(account.Name, stream.Name); err != nil {
				return led, err
			}
		}
	}
	if !srv.JetStreamIsLeader() {
		return led, nil
	}
	return true, e.resignMeta(ctx)
}

// resignMeta takes a request from the system account; no method does it.
func (e *embedded) resignMeta(ctx context.Context) error {
	system, err := e.connect(systemAccount, nats.NoReconnect())
	if err != nil {
		return err
	}
	defer system.Close()
	attempt, cancel := context.WithTimeout(ctx, maxAskPatience)
	defer cancel()
	// The answer is of no use: the caller looks at who leads, and tries again.
	_, _ = system.RequestWithContext(attempt, server.JSApiLeaderStepDown, nil)
	return ctx.Err()
}
