// Package cluster decides when a node serves a shard, and finds the node that does.
//
// It holds no consensus of its own. Who owns a shard is settled by a fenced
// claim in the shard's stream, and who may write a call by that call's fence.
// Heartbeats add two things only: when to try a claim, and a lease, by which
// an owner falls silent before its successor may speak.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/gateway/internal/address"
	"github.com/floorlog/floorlog/gateway/internal/shard"
)

// Limits on a cluster.
const (
	MaxNodes  = 32
	MaxShards = 64
)

// Why a request about the cluster fails.
var (
	ErrNoOwner   = errors.New("no node serves the call's shard at the moment")
	ErrNoNode    = errors.New("no such node")
	ErrNoStandby = errors.New("no standby can take the shard")
)

// Config is what a Member works with.
type Config struct {
	Parts shard.Parts
	Node  string
	Size  int           // how many nodes the cluster has, for counting a majority
	Delay time.Duration // the silence after which a shard is taken over

	// Seats are the shards that this node may own. It follows every other too, to answer reads.
	Seats map[journal.Shard]shard.Address

	// How service addresses move between hosts; see package address.
	Interface, Hook string

	// Answer carries out a control request that another node has passed on.
	Answer func(context.Context, []byte) []byte
}

// Member is one node of a cluster.
type Member struct {
	Config
	conn    *nats.Conn
	run     string // tells this process from another under the same name
	started time.Time
	prompt  chan struct{} // asks for a heartbeat now
	group   *errgroup.Group
	ctx     context.Context // of Run's goroutines

	mu      sync.Mutex // guards what follows, and every seat's shared fields; never held over I/O
	seats   map[journal.Shard]*seat
	peers   map[string]*peer // this node included
	drained bool
	awake   time.Time // when this process last came out of a stall
	placed  int       // calls so far, to take shards in turn
}

// NewMember returns a node that has yet to join.
func NewMember(config Config) *Member {
	return &Member{
		Config: config, conn: config.Parts.Journal.Conn(), run: rand.Text(), started: time.Now(),
		prompt: make(chan struct{}, 1), seats: map[journal.Shard]*seat{}, peers: map[string]*peer{},
	}
}

// Run takes part in the cluster until ctx ends, and then hands its shards over.
func (m *Member) Run(ctx context.Context) error {
	movers := map[journal.Shard]*address.Mover{}
	for name, at := range m.Seats {
		movers[name] = &address.Mover{
			Shard: string(name), Floor: at.Floor, Media: at.Media, Interface: m.Interface, Hook: m.Hook, Logger: m.Parts.Logger,
		}
		if err := movers[name].Reset(); err != nil {
			return err
		}
	}
	living, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	m.mu.Lock()
	m.group, m.ctx = errgroup.WithContext(living)
	for name, mover := range movers {
		m.addSeat(name, mover)
	}
	m.mu.Unlock()

	m.group.Go(m.listen)
	m.group.Go(m.keepBeating)
	m.group.Go(m.discover)
	select {
	case <-ctx.Done():
		m.leave()
		stop()
	case <-m.ctx.Done():
	}
	return m.group.Wait()
}

// addSeat begins to follow a shard, and with a mover, to stand by for it. The lock is held.
func (m *Member) addSeat(name journal.Shard, mover *address.Mover) *seat {
	s := m.seats[name]
	if s == nil && len(m.seats) < MaxShards && name.Validate() == nil && m.ctx.Err() == nil {
		s = &seat{member: m, name: name, mover: mover, offers: make(chan offered), witness: newWitness(m.started, time.Now(), m.Delay)}
		m.seats[name] = s
		m.group.Go(func() error { return unless(m.ctx, s.run(m.ctx)) })
	}
	return s
}

// discover finds the shards that no living node serves, whose history is still wanted.
func (m *Member) discover() error {
	names, err := m.Parts.Journal.Shards(m.ctx)
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, name := range names {
		m.addSeat(name, nil)
	}
	return unless(m.ctx, err)
}

func (m *Member) majority() int { return m.Size/2 + 1 }

// Ready says why the node cannot serve requests, or returns nil.
func (m *Member) Ready() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.quorate(); err != nil {
		return err
	}
	if heard := len(m.living()); heard > m.Size {
		return fmt.Errorf("this node hears %d nodes in a cluster of %d, so two majorities need not share one; see --cluster-size and --peers", heard, m.Size)
	}
	if m.drained {
		return errors.New("this node is drained")
	}
	for _, name := range slices.Sorted(maps.Keys(m.Seats)) {
		s := m.seats[name]
		if s == nil || !s.warm {
			return fmt.Errorf("shard %s: %w", name, errStarting)
		}
		if err := writable(s.shard); err != nil {
			return fmt.Errorf("shard %s: %w", name, err)
		}
		if m.owner(name) == nil {
			return fmt.Errorf("shard %s has no owner at the moment", name)
		}
	}
	return m.Parts.Journal.CaughtUp()
}

// quorate says that too few nodes are heard, if so. The lock is held.
func (m *Member) quorate() error {
	if heard := len(m.living()); heard < m.majority() {
		return fmt.Errorf("no majority: this node hears %d of %d nodes", max(heard, 1), m.Size)
	}
	return nil
}

func writable(sh *shard.Shard) error {
	if err := sh.Log.Health(); err != nil {
		return fmt.Errorf("the journal cannot be written: %w", err)
	}
	return nil
}

// pause waits, and reports whether ctx is still going.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
