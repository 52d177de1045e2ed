package faults

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
)

// serveNATS is a stock NATS server, as an operator would run it.
func serveNATS(config string) error {
	options, err := server.ProcessConfigFile(config)
	if err != nil {
		return err
	}
	srv, err := server.NewServer(options)
	if err != nil {
		return err
	}
	srv.ConfigureLogger()
	srv.Start()
	srv.WaitForShutdown()
	return nil
}

func freeAddresses(t testing.TB, n int) []string {
	addresses := make([]string, n)
	for i := range addresses {
		var err error
		addresses[i], err = testkit.FreeAddress()
		testkit.Must(t, err)
	}
	return addresses
}

// startExternal returns three nodes that keep their journal on three NATS servers, and those.
func startExternal(t testing.TB) (*site, *site) {
	dir := t.TempDir()
	clients := freeAddresses(t, 3)
	routes := freeAddresses(t, 3)
	service := freeAddresses(t, 2)
	var servers, nodes local.Cluster
	for i := range clients {
		name := fmt.Sprint("nats", i+1)
		data := filepath.Join(dir, name)
		testkit.Must(t, os.WriteFile(data+".conf", fmt.Appendf(nil, `server_name: %s, listen: %q
			jetstream { store_dir: %q, sync_interval: always }
			cluster { name: operator, listen: %q, routes: ["nats://%s"] }`,
			name, clients[i], data, routes[i], strings.Join(routes, `", "nats://`)), 0o600))
		servers = append(servers, &local.Node{Name: name, Data: data, Args: os.Args[:1], Env: []string{natsVariable + "=" + data + ".conf"}})

		name = fmt.Sprint("n", i+1)
		n, err := local.NewNode(program, dir, name, "--node", name, "--floor", service[0], "--media", service[1], "--nats", strings.Join(clients, ","))
		testkit.Must(t, err)
		nodes = append(nodes, n)
	}
	nats, s := adopt(t, servers), adopt(t, nodes)
	nats.start(servers...)
	for _, n := range servers {
		nats.logs(n, "Server is ready")
	}
	s.start(nodes...)
	return s, nats
}

func TestExternalNATS(t *testing.T) {
	t.Parallel()
	s, nats := startExternal(t)
	l := startLoad(s, 4, 4)

	old := s.owner()
	l.mark()
	old.Kill()
	t.Log("the owner killed:", l.measure())
	s.replaced(old)
	s.start(old)

	leader := nats.nodes.Named(s.whole().Leader)
	l.mark()
	leader.Kill()
	t.Log("the stream's leader killed:", l.sample())

	old = s.owner()
	l.mark()
	testkit.Must(t, old.Client.Drain(t.Context(), old.Name))
	t.Log("the owner drained:", l.measure())
	s.replaced(old)
	s.replays("load-1")

	fourth, err := local.NewNode(program, t.TempDir(), "n4", append(slices.Clone(old.Args[6:]), "--node", "n4")...)
	testkit.Must(t, err)
	adopt(t, local.Cluster{fourth}).start(fourth)
	s.unready(fourth, "hears 4 nodes in a cluster of 3")
}

// BenchmarkExternalNATS kills the owner while the NATS servers live on.
func BenchmarkExternalNATS(b *testing.B) {
	s, _ := startExternal(b)
	benchmark(b, s, s.owner, (*local.Node).Kill, func(n *local.Node) { s.start(n) })
}
