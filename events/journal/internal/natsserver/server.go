// Package natsserver runs nats-server inside this process. It owns the server's
// options and accounts, its routes to other nodes, its election timers and its
// log. It restarts the server after a disk error, scrubs its files while it runs,
// and decides when a damaged copy may be set aside.
//
// It must know nothing of shards, calls or records, and leaves the server's files
// to package natsstore. It relies on things that nats-server does not promise:
// docs/nats-upgrade.md lists what to recheck when that is upgraded.
package natsserver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events/journal/internal/jsapi"
	"github.com/floorlog/floorlog/events/journal/internal/natsstore"
)

// The server's accounts. Each has one user of the same name, with no password,
// as only this process can reach it.
const (
	JournalAccount = natsstore.Account
	SideAccount    = "side" // for what is not stored; as an account, it can have a route of its own
	systemAccount  = natsstore.SystemAccount
)

// accounts is configuration text, because no option can give an account JetStream before the server starts.
var accounts = fmt.Sprintf(`system_account: %[3]s, accounts {
	%[1]s: {users: [{user: %[1]s}], jetstream: enabled}
	%[2]s: {users: [{user: %[2]s}]}
	%[3]s: {users: [{user: %[3]s}]}
}`, JournalAccount, SideAccount, systemAccount)

const (
	// The server is checked for a fault every repairInterval. After each restart the wait doubles, up to maxRepairInterval.
	repairInterval    = 250 * time.Millisecond
	maxRepairInterval = 8 * time.Second

	// routePortPoll is how often a starting server is asked whether its route port is open.
	routePortPoll = 2 * time.Millisecond
)

// Config says how to run the server.
type Config struct {
	Dir     string
	Cluster *Cluster // nil for a single node
	// Restoring marks the store as half restored until FinishRestore and Close,
	// and leaves all syncing until then.
	Restoring bool
	Logger    *slog.Logger
}

// A Server is an embedded nats-server. After a write error nats-server stores
// nothing more, so a Server replaces it with a new one.
type Server struct {
	config  Config
	store   *natsstore.Store
	current atomic.Pointer[instance]

	restored bool        // FinishRestore has been called
	mending  bool        // the server runs without JetStream
	diskFull atomic.Bool // a restart is waiting for room

	stop      context.CancelFunc
	tending   sync.WaitGroup
	inspected chan struct{}

	damaged      chan struct{}
	closeDamaged func()
}

// An instance is one nats-server, from its start to its shutdown.
type instance struct {
	*server.Server
	log    *serverLog
	proven sync.Map // by stream, the natsstore.Inventory of its last proof
}

// Start opens the store, checks its files, and starts the server. It does not wait for peers.
// A cluster's node whose files fail the check gets ErrDamagedCopy, and needs Mend.
func Start(ctx context.Context, cfg Config) (*Server, error) {
	store, err := openStore(ctx, cfg)
	if err != nil {
		return nil, err
	}
	s := &Server{config: cfg, store: store, inspected: make(chan struct{}), damaged: make(chan struct{})}
	s.closeDamaged = sync.OnceFunc(func() { close(s.damaged) })
	inspectRest := func(context.Context) {}
	if cfg.Cluster == nil {
		inspectRest, err = store.Inspect(ctx)
	} else {
		err = s.proveStopped(ctx)
	}
	if err == nil {
		err = s.startInstance(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	life, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.tending.Go(func() { s.repair(life) })
	s.tending.Go(func() {
		inspectRest(life)
		close(s.inspected)
		s.scrub(life)
	})
	if cfg.Cluster != nil && !cfg.Restoring {
		s.tending.Go(func() { s.keepSavingCommits(life) })
		s.tending.Go(func() { s.keepAnsweringProofs(life) })
	}
	return s, nil
}

func openStore(ctx context.Context, cfg Config) (*natsstore.Store, error) {
	folder := natsstore.Config{Dir: cfg.Dir, Restoring: cfg.Restoring, Logger: cfg.Logger}
	if cfg.Cluster != nil {
		if err := cfg.Cluster.prepare(ctx); err != nil {
			return nil, err
		}
		folder.Node = cfg.Cluster.Node
	}
	return natsstore.Open(folder)
}

// proveStopped returns an error unless a cluster's node may start a server on its files.
func (s *Server) proveStopped(ctx context.Context) error {
	if s.config.Cluster == nil {
		return nil
	}
	fault, err := s.store.ProveReplica(ctx)
	if fault == nil {
		return err
	}
	s.noteDamage(*fault)
	return DamageError(fault)
}

func (s *Server) options() (*server.Options, error) {
	opts := &server.Options{
		ServerName:             "floorlog",
		DontListen:             true,
		NoSigs:                 true,
		JetStream:              true,
		DisableJetStreamBanner: true,
		StoreDir:               s.config.Dir,
		// This is what puts a record on the disk before it is acknowledged.
		SyncAlways: !s.config.Restoring,
		// The default is fixed at start from the free space, and would go on
		// refusing records after an operator had made room.
		JetStreamMaxStore: 1 << 56,
	}
	if err := opts.ProcessConfigString(accounts); err != nil {
		return nil, err
	}
	if s.config.Cluster == nil {
		return opts, nil
	}
	if err := s.config.Cluster.configure(opts); err != nil {
		return nil, err
	}
	if s.mending {
		opts.ServerName += mendingSuffix
		opts.JetStream = false
	}
	return opts, nil
}

// startInstance starts a nats-server, and makes it the current one.
func (s *Server) startInstance(ctx context.Context) error {
	opts, err := s.options()
	if err != nil {
		return err
	}
	if err := s.store.SyncTails(); err != nil && !s.mending {
		return err
	}
	srv, err := server.NewServer(opts)
	if err != nil {
		return fmt.Errorf("configuring NATS: %w", err)
	}
	next := &instance{Server: srv, log: newServerLog(s.config.Logger)}
	srv.SetLogger(next.log, false, false)
	srv.Start()
	if s.config.Cluster != nil {
		err = next.awaitRoutePort(ctx)
	}
	if err == nil {
		err = next.log.failure()
	}
	if err != nil {
		next.shutdown()
		return fmt.Errorf("starting NATS: %w", err)
	}
	s.current.Store(next)
	return nil
}

// awaitRoutePort waits until the route port is open, or has failed to open. That
// is the one thing that nats-server's Start leaves to a goroutine, and it gives no notice.
func (i *instance) awaitRoutePort(ctx context.Context) error {
	for i.ClusterAddr() == nil && i.log.failure() == nil {
		if err := jsapi.Sleep(ctx, routePortPoll); err != nil {
			return err
		}
	}
	return nil
}

func (i *instance) shutdown() {
	i.Shutdown()
	i.WaitForShutdown()
}

// Current returns the nats-server that is running now. A repair replaces it.
func (s *Server) Current() *server.Server { return s.current.Load().Server }

// Store returns the server's folder.
func (s *Server) Store() *natsstore.Store { return s.store }

// Inspected is closed once the check of the store's files, which Start leaves running, has ended.
func (s *Server) Inspected() <-chan struct{} { return s.inspected }

// Cluster returns the cluster that the server belongs to, or nil.
func (s *Server) Cluster() *Cluster { return s.config.Cluster }

// Failure says why the server stores nothing, or returns nil.
func (s *Server) Failure() error {
	current := s.current.Load()
	if err := current.log.failure(); err != nil {
		return err
	}
	if !current.JetStreamEnabled() {
		return errors.New("JetStream has stopped")
	}
	return nil
}

// repair restarts a failed server once the disk takes writes again. Until then
// the old one stays, since it still serves reads and carries heartbeats.
func (s *Server) repair(ctx context.Context) {
	pause := repairInterval
	for jsapi.Sleep(ctx, pause) == nil {
		failure := s.Failure()
		if failure == nil || s.config.Restoring || !s.diskTakesWrites() {
			pause = repairInterval
			continue
		}
		s.config.Logger.Warn("restarting the embedded NATS server", "cause", failure)
		s.current.Load().shutdown()
		err := s.proveStopped(ctx)
		if errors.Is(err, ErrDamagedCopy) {
			return
		}
		if err == nil {
			err = s.startInstance(ctx)
		}
		if err != nil && ctx.Err() == nil {
			s.config.Logger.Error("could not restart the embedded NATS server", "error", err)
		}
		// A failure that restarting does not cure must not keep the disk busy.
		pause = min(2*pause, maxRepairInterval)
	}
}

func (s *Server) diskTakesWrites() bool {
	err := s.store.CheckWritable()
	s.diskFull.Store(natsstore.IsDiskFull(err))
	return err == nil
}

// IsDiskFull reports whether the server has failed for lack of space.
func (s *Server) IsDiskFull() bool {
	failure := s.Failure()
	return failure != nil && (s.diskFull.Load() || strings.Contains(failure.Error(), syscall.ENOSPC.Error()))
}

// Connect returns an in-process connection to one of the accounts.
func (s *Server) Connect(account string, options ...nats.Option) (*nats.Conn, error) {
	conn, err := nats.Connect("", append(options, nats.InProcessServer(s), nats.UserInfo(account, ""))...)
	if err != nil {
		return nil, fmt.Errorf("connecting to the embedded server: %w", err)
	}
	return conn, nil
}

// InProcessConn dials the current nats-server, so that a nats.Conn reconnects after a repair.
func (s *Server) InProcessConn() (net.Conn, error) { return s.Current().InProcessConn() }

// FinishRestore has Close sync the store, and remove the mark that it is half restored.
func (s *Server) FinishRestore() { s.restored = true }

// Close stops the server, and unlocks its folder.
func (s *Server) Close() error {
	s.stop()
	s.tending.Wait()
	last := s.current.Load()
	last.shutdown()
	var err error
	if s.restored {
		// A restore's writes are not synced, so they can fail after they were acknowledged.
		err = last.log.failure()
		if err == nil {
			err = s.store.FinishRestore()
		}
	}
	return errors.Join(err, s.store.Close())
}
