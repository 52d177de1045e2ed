package local

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/events/testkit"
)

// Cluster is nodes that belong together.
type Cluster []*Node

// NewCluster returns three nodes on loopback that share one shard, yet to be started.
func NewCluster(binary, dir string, flags ...string) (Cluster, error) {
	return NewClusterOf(3, binary, dir, flags...)
}

// NewClusterOf is NewCluster for any number of nodes.
func NewClusterOf(size int, binary, dir string, flags ...string) (Cluster, error) {
	addresses := make([]string, 2+size)
	for i := range addresses {
		var err error
		addresses[i], err = testkit.FreeAddress()
		if err != nil {
			return nil, err
		}
	}
	floor, media, routes := addresses[0], addresses[1], addresses[2:]
	secret := "FLOORLOG_CLUSTER_SECRET=" + rand.Text()
	var cluster Cluster
	for i, route := range routes {
		name := fmt.Sprintf("n%d", i+1)
		n, err := NewNode(binary, dir, name, append([]string{
			"--floor", floor, "--media", media, "--node", name, "--cluster", route, "--peers", strings.Join(routes, ","),
		}, flags...)...)
		if err != nil {
			return nil, err
		}
		n.Env = []string{secret}
		cluster = append(cluster, n)
	}
	return cluster, nil
}

// Start starts every node, and waits until all are ready.
func (c Cluster) Start(ctx context.Context) error {
	for _, n := range c {
		if err := n.Start(); err != nil {
			return err
		}
	}
	return c.Ready(ctx)
}

// Ready waits until every node is ready.
func (c Cluster) Ready(ctx context.Context) error {
	for _, n := range c {
		if err := n.Ready(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Kill ends every node.
func (c Cluster) Kill() {
	for _, n := range c {
		n.Kill()
	}
}

// Named returns the node with that name, or nil.
func (c Cluster) Named(name string) *Node {
	if i := slices.IndexFunc(c, func(n *Node) bool { return n.Name == name }); i >= 0 {
		return c[i]
	}
	return nil
}

// Without returns the other nodes.
func (c Cluster) Without(n *Node) Cluster {
	return slices.DeleteFunc(slices.Clone(c), func(other *Node) bool { return other == n })
}

// Owner waits until the first node sees one of these serve the first shard, and returns that one and another.
func (c Cluster) Owner(ctx context.Context) (owner, other *Node, err error) {
	for ; ; time.Sleep(pollEvery) {
		status, err := c[0].Client.Cluster(ctx)
		if err != nil {
			return nil, nil, err
		}
		if len(status.Shards) > 0 {
			owner = c.Named(status.Shards[0].Owner)
			if owner != nil {
				return owner, c.Without(owner)[0], nil
			}
		}
	}
}
