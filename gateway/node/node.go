// Package node runs a whole floorlog node: journal, snapshots, engine, UDP
// gateway and control API. It is what "floorlog serve" starts, and can be
// started inside another program or a test.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/net/netutil"

	"github.com/floorlog/floorlog/engine/snapshot"
	"github.com/floorlog/floorlog/events/folder"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/cluster"
	"github.com/floorlog/floorlog/gateway/internal/control"
	"github.com/floorlog/floorlog/gateway/internal/metrics"
	"github.com/floorlog/floorlog/gateway/internal/shard"
	"github.com/floorlog/floorlog/gateway/internal/udp"
)

// Limits on the HTTP server.
const (
	maxConnections = 25_000
	maxHeaderBytes = 64 << 10
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
	stopTimeout    = 2 * time.Second
)

// snapshotDir is where in the data folder Pebble is.
const snapshotDir = "pebble"

// role is the node on its own, or as a member of a cluster.
type role interface {
	control.Node
	Run(context.Context) error
	Standing() metrics.Standing
}

// Node is a running node.
type Node struct {
	role        role
	listener    net.Listener
	certificate *certificate // nil without TLS
	upkeep      *upkeep
	parts       []io.Closer // in the order opened

	stop context.CancelFunc
	done chan struct{}
	err  error // set before done is closed
}

// Start opens the data folder and the control API, and returns. The node goes
// on to read its journal and serve its calls; Ready waits for that.
func Start(ctx context.Context, config Config) (*Node, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	n := &Node{done: make(chan struct{})}
	parts, err := n.open(ctx, &config)
	if err != nil {
		return nil, errors.Join(err, n.closeParts())
	}
	api := control.New()
	n.role = newRole(&config, parts, api)
	api.Node, api.Metrics, api.Advertise, api.Profiles = n.role, parts.Metrics, config.Advertise, config.Profiles.index()
	api.Token, api.AuditToken, api.Pprof = config.Token, config.AuditToken, config.Pprof
	build := ThisBuild()
	parts.Metrics.Watch(metrics.Build(build), n.standing)
	parts.Metrics.WatchUpkeep(n.readUpkeep)
	config.Logger.Info("starting", "version", build.Version, "data", config.Data)

	running, stop := context.WithCancel(context.Background())
	n.stop = stop
	go n.run(running, api, config.Logger)
	return n, nil
}

func (n *Node) open(ctx context.Context, config *Config) (parts shard.Parts, err error) {
	parts = shard.Parts{Metrics: metrics.New(), Logger: config.Logger, Seal: config.Seal}
	parts.FloorDSCP = config.FloorDSCP.orDefault()
	parts.MediaDSCP = config.MediaDSCP.orDefault()
	if parts.Limits, err = config.Limits.withDefaults(); err != nil {
		return parts, err
	}
	if parts.Retention, err = config.Retention.policy(); err != nil {
		return parts, err
	}
	address, err := controlAddress(config)
	if err != nil {
		return parts, err
	}
	if n.certificate, err = openCertificate(config); err != nil {
		return parts, err
	}
	if n.certificate == nil && !address.IP.IsLoopback() {
		config.Logger.Warn("the control API has no TLS, so its tokens cross the network in the clear; see --http-cert")
	}
	lock, err := folder.Claim(config.Data, folder.Node)
	if err != nil {
		return parts, err
	}
	n.parts = append(n.parts, lock)
	n.upkeep = startUpkeep(config)
	n.parts = append(n.parts, n.upkeep)
	n.upkeep.share(&parts)
	if n.listener, err = net.ListenTCP("tcp", address); err != nil {
		return parts, fmt.Errorf("--http: %w", err)
	}
	if parts.Store, err = snapshot.Open(filepath.Join(config.Data, snapshotDir), config.Logger); err != nil {
		return parts, err
	}
	n.parts = append(n.parts, parts.Store)
	if parts.Journal, err = journal.Open(ctx, config.journal()); err != nil {
		return parts, err
	}
	n.parts = append(n.parts, parts.Journal)
	return parts, nil
}

func controlAddress(config *Config) (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", config.HTTP)
	switch {
	case err != nil:
		return nil, fmt.Errorf("--http: %w", err)
	case !address.IP.IsLoopback() && config.Token == "":
		return nil, fmt.Errorf("--http %s is not on loopback, so it needs a token: set FLOORLOG_TOKEN or --token-file", config.HTTP)
	}
	return address, nil
}

func newRole(config *Config, parts shard.Parts, api *control.Server) role {
	k := config.Cluster
	if k == nil {
		return &cluster.Solo{Parts: parts, Address: shard.Address{Floor: udp.Plain(config.Floor), Media: udp.Plain(config.Media)}}
	}
	return cluster.NewMember(cluster.Config{
		Parts: parts, Node: k.Node, Size: config.size(), Delay: cmp.Or(k.TakeoverDelay, DefaultTakeoverDelay),
		Seats: config.seats(), Interface: k.Interface, Hook: k.Hook, Answer: api.Answer,
	})
}

func (n *Node) standing() metrics.Standing {
	standing := n.role.Standing()
	if n.certificate != nil {
		standing.CertificateExpiry = n.certificate.current().Leaf.NotAfter
	}
	return standing
}

func (n *Node) readUpkeep() metrics.Upkeep {
	shards, _ := n.role.Shards() // there are none while the node starts
	return n.upkeep.read(shards)
}

// run serves HTTP for as long as the role runs, so that a draining node still answers.
func (n *Node) run(ctx context.Context, api http.Handler, logger *slog.Logger) {
	defer close(n.done)
	requests, endRequests := context.WithCancel(context.Background())
	server := &http.Server{
		Handler: api, MaxHeaderBytes: maxHeaderBytes, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout,
		BaseContext: func(net.Listener) context.Context { return requests },
		ErrorLog:    slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	listener := netutil.LimitListener(n.listener, maxConnections)
	if n.certificate != nil {
		listener = n.certificate.secure(listener)
	}
	served := make(chan error, 1)
	go func() {
		served <- server.Serve(listener)
		n.stop()
	}()
	logger.Info("control API listening", "url", n.URL())
	n.err = n.role.Run(ctx)

	endRequests()
	stopping, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	if server.Shutdown(stopping) != nil {
		_ = server.Close() // only its listener could fail, and that is closed
	}
	if err := <-served; !errors.Is(err, http.ErrServerClosed) {
		n.err = errors.Join(n.err, err)
	}
	n.err = errors.Join(n.err, n.closeParts())
}

func (n *Node) closeParts() (err error) {
	if n.listener != nil {
		_ = n.listener.Close() // the HTTP server may have done so
	}
	for _, part := range slices.Backward(n.parts) {
		err = errors.Join(err, part.Close())
	}
	return err
}

// URL returns the root of the control API.
func (n *Node) URL() string {
	if n.certificate != nil {
		return "https://" + n.listener.Addr().String()
	}
	return "http://" + n.listener.Addr().String()
}

// Ready waits until the node can serve requests. Its error says what was in the way.
func (n *Node) Ready(ctx context.Context) error {
	for {
		err := n.role.Ready()
		if err == nil {
			return nil
		}
		select {
		case <-n.done:
			return cmp.Or(n.err, err)
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Done is closed once the node has stopped, by Close or by a fault. Close then returns the fault.
func (n *Node) Done() <-chan struct{} { return n.done }

// Close hands the node's shards to standbys if it has any, and stops it. Its calls stay in the journal.
func (n *Node) Close() error {
	n.stop()
	<-n.done
	return n.err
}
