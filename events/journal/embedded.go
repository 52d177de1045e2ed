package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

// The embedded server's accounts. Each has one user of the same name, with no
// password, as only this process can reach it.
const (
	journalAccount = "floorlog"
	sideAccount    = "side" // for what is not stored; an account can have a route of its own
	systemAccount  = "system"
)

// accounts is text because nothing else can give an account JetStream before the server starts.
var accounts = fmt.Sprintf(`system_account: %[3]s, accounts {
	%[1]s: {users: [{user: %[1]s}], jetstream: enabled}
	%[2]s: {users: [{user: %[2]s}]}
	%[3]s: {users: [{user: %[3]s}]}
}`, journalAccount, sideAccount, systemAccount)

// embedded runs nats-server in this process, and replaces it after a write
// error, which the server never forgets.
type embedded struct {
	store   *store
	cluster *Cluster
	logger  *slog.Logger
	current atomic.Pointer[instance]

	restoring bool // the store is marked, and synced only at the end
	restored  bool // closing takes the mark away

	stop      context.CancelFunc
	repairing sync.WaitGroup
}

// An instance is one life of the server.
type instance struct {
	*server.Server
	log *serverLog
}

func startEmbedded(ctx context.Context, cfg Config, logger *slog.Logger) (*embedded, error) {
	e := &embedded{logger: logger, restoring: cfg.restoring}
	if cfg.Cluster != nil {
		e.cluster = new(*cfg.Cluster)
		if err := e.cluster.checkPeers(ctx); err != nil {
			return nil, err
		}
		if !e.cluster.StockElections {
			if err := shortenElections(); err != nil {
				return nil, err
			}
		}
	}
	var err error
	if e.store, err = openStore(cfg.Dir, e.cluster, cfg.restoring); err != nil {
		return nil, err
	}
	inspectRest, err := e.store.inspect(ctx, logger)
	if err == nil {
		err = e.start(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, e.store.close())
	}
	life, stop := context.WithCancel(context.Background())
	e.stop = stop
	e.repairing.Go(func() { e.repair(life) })
	e.repairing.Go(func() { inspectRest(life) })
	return e, nil
}

func (e *embedded) options() (*server.Options, error) {
	opts := &server.Options{
		ServerName:             "floorlog",
		DontListen:             true,
		NoSigs:                 true,
		JetStream:              true,
		DisableJetStreamBanner: true,
		StoreDir:               e.store.dir,
		SyncAlways:             !e.restoring,
		// The default is fixed at start from the free space, and would go on
		// refusing records after an operator had made room.
		JetStreamMaxStore: 1 << 56,
	}
	if err := opts.ProcessConfigString(accounts); err != nil {
		return nil, err
	}
	if e.cluster != nil {
		return opts, e.cluster.configure(opts)
	}
	return opts, nil
}

func (e *embedded) start(ctx context.Context) error {
	opts, err := e.options()
	if err == nil {
		err = e.store.syncTails()
	}
	if err != nil {
		return err
	}
	srv, err := server.NewServer(opts)
	if err != nil {
		return fmt.Errorf("configuring NATS: %w", err)
	}
	next := &instance{Server: srv, log: newServerLog(e.logger)}
	srv.SetLogger(next.log, false, false)
	srv.Start()
	// Start leaves only the route port to a goroutine.
	err = until(ctx, func() bool {
		return e.cluster == nil || srv.ClusterAddr() != nil || next.log.failure() != nil
	})
	if err == nil {
		err = next.log.failure()
	}
	if err != nil {
		next.shutdown()
		return fmt.Errorf("starting NATS: %w", err)
	}
	e.current.Store(next)
	return nil
}

func (i *instance) shutdown() {
	i.Shutdown()
	i.WaitForShutdown()
}

// fault says why the server stores nothing, if that is so.
func (e *embedded) fault() error {
	current := e.current.Load()
	if err := current.log.failure(); err != nil {
		return err
	}
	if !current.JetStreamEnabled() {
		return errors.New("JetStream has stopped")
	}
	return nil
}

// repair restarts a faulty server once the disk takes writes again. Until then
// the old one stays, since it still serves reads and carries heartbeats.
func (e *embedded) repair(ctx context.Context) {
	for pause := repairInterval; sleep(ctx, pause) == nil; {
		fault := e.fault()
		if fault == nil || e.restoring || e.store.checkWritable() != nil {
			pause = repairInterval
			continue
		}
		e.logger.Warn("restarting the embedded NATS server", "cause", fault)
		e.current.Load().shutdown()
		if err := e.start(ctx); err != nil && ctx.Err() == nil {
			e.logger.Error("could not restart the embedded NATS server", "error", err)
		}
		// A fault that restarting does not cure must not keep the disk busy.
		pause = min(2*pause, maxRepairInterval)
	}
}

func (e *embedded) connect(user string, options ...nats.Option) (*nats.Conn, error) {
	conn, err := nats.Connect("", append(options, nats.InProcessServer(e), nats.UserInfo(user, ""))...)
	if err != nil {
		return nil, fmt.Errorf("connecting to the embedded server: %w", err)
	}
	return conn, nil
}

// InProcessConn lets one nats.Conn outlive any number of servers.
func (e *embedded) InProcessConn() (net.Conn, error) { return e.current.Load().InProcessConn() }

func (e *embedded) close() error {
	e.stop()
	e.repairing.Wait()
	e.current.Load().shutdown()
	var err error
	if e.restored {
		// Unsynced writes can fail after they were acknowledged.
		if err = e.current.Load().log.failure(); err == nil {
			err = e.store.finishRestore()
		}
	}
	return errors.Join(err, e.store.close())
}

// until polls for something of which nats-server gives no notice.
func until(ctx context.Context, done func() bool) error {
	for !done() {
		if err := sleep(ctx, 2*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
