package natsserver

import (
	"context"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// stepDownPatience is how long to wait for the answer to a request to step down.
const stepDownPatience = 200 * time.Millisecond

// StepDown gives up the lead of every stream, and of the cluster's metadata.
// It reports whether the server led anything.
func (s *Server) StepDown(ctx context.Context) (led bool, err error) {
	srv := s.Current()
	state, err := srv.Jsz(&server.JSzOptions{Account: JournalAccount, Accounts: true, Streams: true})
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
	return true, s.stepDownAsMetaLeader(ctx)
}

// stepDownAsMetaLeader sends a request as the system account, since nats-server has no method for it.
func (s *Server) stepDownAsMetaLeader(ctx context.Context) error {
	system, err := s.Connect(systemAccount, nats.NoReconnect())
	if err != nil {
		return err
	}
	defer system.Close()
	attempt, cancel := context.WithTimeout(ctx, stepDownPatience)
	defer cancel()
	// The answer is of no use: the caller looks at who leads, and tries again.
	_, _ = system.RequestWithContext(attempt, server.JSApiLeaderStepDown, nil)
	return ctx.Err()
}
