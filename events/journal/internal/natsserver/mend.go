package natsserver

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
)

// ErrDamagedCopy says that the files of a cluster's node must not be used.
var ErrDamagedCopy error = damagedCopy{}

type damagedCopy struct{}

func (damagedCopy) Error() string { return "this node's copy of the journal is damaged" }
func (damagedCopy) Unwrap() error { return events.ErrDamaged }

// DamageError returns ErrDamagedCopy with the fault that shows it.
func DamageError(fault *natsstore.Fault) error { return fmt.Errorf("%w: %s", ErrDamagedCopy, fault) }

const (
	// mendingSuffix ends the name of a server without JetStream, so that the others do not take it for their peer.
	mendingSuffix = "-mending"

	mendRetryPause = 100 * time.Millisecond

	// Why a node stays out is logged once it has waited for mendPatience, and then every mendRemindEvery.
	mendPatience    = 3 * time.Second
	mendRemindEvery = time.Minute

	mendAdvice = "start or repair the other nodes, and this one mends itself; " +
		"if they are lost or damaged too, keep this folder, and see \"When a node stays out\" in docs/backup.md"
)

// Mend sets a damaged copy aside, so that the next Start copies the journal from
// the other nodes. It first waits until they can do without this copy, and tells
// waiting why they cannot yet. Meanwhile it runs a server without JetStream, which
// reaches the others and neither votes nor stores.
func Mend(ctx context.Context, cfg Config, waiting func(error)) (err error) {
	store, err := openStore(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	fault, err := store.ProveReplica(ctx)
	if fault == nil || err != nil {
		return err
	}
	s := &Server{config: cfg, store: store, mending: true}
	if err := s.startInstance(ctx); err != nil {
		return err
	}
	defer s.current.Load().shutdown()

	remindAt := time.Now().Add(mendPatience)
	err = s.awaitOthers(ctx, func(why error) {
		waiting(fmt.Errorf("%w; the node stays out, since %w; %s", DamageError(fault), why, mendAdvice))
		if time.Now().After(remindAt) {
			remindAt = time.Now().Add(mendRemindEvery)
			cfg.Logger.Error("this node stays out, since its damaged copy may hold what no other does",
				"fault", fault.String(), "why", why, "advice", mendAdvice)
		}
	})
	if err != nil {
		return err
	}
	aside, err := store.SetAside()
	if err != nil {
		return fmt.Errorf("setting the damaged copy aside: %w", err)
	}
	cfg.Logger.Warn("set the damaged copy aside; copying the journal from the other nodes", "fault", fault.String(), "aside", aside)
	return nil
}

// awaitOthers waits until the other nodes can do without this node's copy.
func (s *Server) awaitOthers(ctx context.Context, waiting func(error)) error {
	system, err := s.Connect(systemAccount, nats.NoReconnect())
	if err != nil {
		return err
	}
	defer system.Close()
	others := survey{conn: system, ownName: s.config.Cluster.Node, ownCommits: s.store.SavedCommits(), token: rand.Text()}
	for {
		why := others.check(ctx)
		if why == nil || ctx.Err() != nil {
			return ctx.Err()
		}
		waiting(why)
		if err := jsapi.Sleep(ctx, mendRetryPause); err != nil {
			return err
		}
	}
}
