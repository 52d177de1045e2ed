// Package journal keeps the log in NATS JetStream: a stream per shard, a
// subject per call, and a fence on every append.
//
// It owns the streams, the connection and, by default, an embedded server.
// Records are opaque bytes here: it must not decode them or decide anything
// about a call.
package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

var errClosed = errors.New("journal: closed")

// A Journal is a connection to the streams of every shard. It is safe for
// concurrent use, as are its Logs.
type Journal struct {
	logger   *slog.Logger
	embedded *embedded // nil on an operator's NATS
	conn     *nats.Conn
	side     *nats.Conn
	inbox    *inbox
	replicas int

	// changed fires on a reconnection or an election, either of which may have
	// swallowed a request.
	changed signal
	// connected mirrors conn.IsConnected, which waits while the client dials.
	connected atomic.Bool

	hold hold
	// whole is set once the journal is known not to be half restored, or by the restore itself.
	whole atomic.Bool

	life     context.Context
	end      context.CancelFunc
	watchers sync.WaitGroup
	closing  sync.Once

	mu      sync.Mutex
	streams map[string]*stream // by name; at most maxShards and the placements
}

// Open starts the embedded server, or connects to an operator's. It does not
// wait for a cluster to have a majority.
func Open(ctx context.Context, cfg Config) (*Journal, error) {
	if err := cfg.validate(); err != nil {
		return nil, fmt.Errorf("journal: %w", err)
	}
	j := &Journal{logger: cfg.Logger, streams: map[string]*stream{}}
	j.connected.Store(true)
	j.whole.Store(cfg.restoring)
	if j.logger == nil {
		j.logger = slog.New(slog.DiscardHandler)
	}
	j.life, j.end = context.WithCancel(context.Background())
	if err := j.connect(ctx, cfg); err != nil {
		return nil, errors.Join(fmt.Errorf("journal: %w", err), j.Close())
	}
	return j, nil
}

func (j *Journal) connect(ctx context.Context, cfg Config) (err error) {
	if err := ctx.Err(); err != nil {
		return err
	}
	if cfg.External != nil {
		if j.conn, err = cfg.External.connect(j.connOptions()); err != nil {
			return err
		}
		if j.side, err = cfg.External.connect(j.sharedOptions()); err != nil {
			return err
		}
		j.replicas = cfg.External.replicas(j.conn)
	} else {
		if j.embedded, err = startEmbedded(ctx, cfg, j.logger); err != nil {
			return err
		}
		if j.conn, err = j.embedded.connect(journalAccount, j.connOptions()...); err != nil {
			return err
		}
		if j.side, err = j.embedded.connect(sideAccount, j.sharedOptions()...); err != nil {
			return err
		}
		j.replicas = 1
		if cfg.Cluster != nil {
			j.replicas = clusterReplicas
		}
	}
	if j.inbox, err = newInbox(j.life, j.conn); err != nil {
		return err
	}
	if _, err = j.side.Subscribe(holdSubject, j.hold.renew); err != nil {
		return err
	}
	_, err = j.conn.Subscribe(electedAdvisories, func(*nats.Msg) { j.changed.fire() })
	return err
}

func (j *Journal) sharedOptions() []nats.Option {
	return []nats.Option{
		nats.Name("floorlog"),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(reconnectWait),
		nats.ReconnectJitter(reconnectWait, reconnectWait),
		// A heartbeat kept through an outage would be a lie when it arrived.
		nats.ReconnectBufSize(-1),
		nats.NoCallbacksAfterClientClose(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			j.logger.Warn("NATS reported an error", "error", err)
		}),
	}
}

func (j *Journal) connOptions() []nats.Option {
	return append(j.sharedOptions(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			j.connected.Store(false)
			j.logger.Warn("disconnected from NATS", "error", err)
		}),
		nats.ReconnectHandler(func(*nats.Conn) {
			j.connected.Store(true)
			j.logger.Info("reconnected to NATS")
			j.changed.fire()
		}),
	)
}

// Close ends every operation in progress, and stops the embedded server.
func (j *Journal) Close() (err error) {
	j.closing.Do(func() {
		j.mu.Lock() // so that no watcher starts after the wait below
		j.end()
		j.mu.Unlock()
		for _, conn := range []*nats.Conn{j.conn, j.side} {
			if conn != nil {
				conn.Close()
			}
		}
		j.watchers.Wait()
		if j.embedded != nil {
			err = j.embedded.close()
		}
	})
	return err
}

// Conn returns a NATS connection for traffic that is not stored. It carries no
// records, nor do its routes in an embedded cluster, so a heartbeat never waits
// behind a backlog or for a disk. It is the same for the Journal's life and
// reconnects by itself; publishing fails meanwhile. Callers must not close it,
// replace its handlers or publish on the journal's subjects; floorlog-ctl.> is theirs.
func (j *Journal) Conn() *nats.Conn { return j.side }

// Shards lists, in order, the shards that have streams.
func (j *Journal) Shards(ctx context.Context) ([]Shard, error) {
	var list struct {
		Total   int      `json:"total"`
		Streams []string `json:"streams"`
	}
	filter := map[string]string{"subject": storedRoot + ".>"}
	if err := j.ask(ctx, apiStreamNames, filter, decodeInto(&list)); err != nil {
		return nil, fmt.Errorf("journal: listing shards: %w", err)
	}
	if list.Total > len(list.Streams) {
		return nil, fmt.Errorf("journal: %d streams are more than the %d shards allowed", list.Total, maxShards)
	}
	var shards []Shard
	for _, stream := range list.Streams {
		if name, ok := strings.CutPrefix(stream, shardStreamPrefix); ok && Shard(name).Validate() == nil {
			shards = append(shards, Shard(name))
		}
	}
	slices.Sort(shards)
	return shards, nil
}
