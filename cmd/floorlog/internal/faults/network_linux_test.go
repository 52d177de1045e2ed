package faults

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// A network is a bridge in the sandbox, into which every host is plugged. Its
// addresses are from a range kept for benchmarks (RFC 2544).
//
// A host's number is the last digit of its node's name, and the last octet of its IP and Ethernet addresses.
type network struct {
	bridge string
	device string // a host's interface
	prefix string
}

var (
	radioNetwork = network{"radios", "eth0", "198.18.0."}
	peerNetwork  = network{"peers", "eth1", "198.18.1."} // for the nodes' routes, and the control API
)

var (
	radioIP      = netip.MustParseAddr(radioNetwork.sandboxIP())
	serviceFloor = netip.MustParseAddrPort(radioNetwork.prefix + "10:5002")
	serviceMedia = netip.MustParseAddrPort(radioNetwork.prefix + "10:5004")
)

func (w network) sandboxIP() string           { return w.prefix + "100" }
func (w network) hostIP(n *local.Node) string { return w.prefix + n.Name[1:] }

// port names the bridge's end of a host's cable.
func (w network) port(n *local.Node) string { return w.bridge + "-" + n.Name }

func (w network) create(t testing.TB) {
	run(t, "", "ip link add "+w.bridge+" up address 02:00:00:00:00:64 type bridge")
	t.Cleanup(func() { run(t, "", "ip link delete "+w.bridge) })
	run(t, "", "ip address add "+w.sandboxIP()+"/24 dev "+w.bridge)
}

func (w network) plug(t testing.TB, n *local.Node) {
	t.Helper()
	const cable = "ip link add %s up master %s type veth peer %s address 02:00:00:00:00:0%s netns %s"
	run(t, "", fmt.Sprintf(cable, w.port(n), w.bridge, w.device, n.Name[1:], n.Name))
	run(t, fmt.Sprintf("address add %[1]s/24 dev %[2]s\nlink set %[2]s up", w.hostIP(n), w.device), "ip -n "+n.Name+" -batch -")
}

func run(t testing.TB, input, line string) string {
	t.Helper()
	words := strings.Fields(line)
	command := exec.Command(words[0], words[1:]...)
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", line, err, output)
	}
	return string(output)
}

// planHosts returns nodes on hosts of their own that share a floating IP, yet to be started. It needs the sandbox.
func planHosts(t testing.TB, count int, binary string) *site {
	radioNetwork.create(t)
	peerNetwork.create(t)
	dir := t.TempDir()
	secret := rand.Text()
	token := rand.Text()
	var nodes local.Cluster
	var routes []string
	for i := range count {
		name := fmt.Sprint("n", i+1)
		n := &local.Node{Name: name, Data: filepath.Join(dir, name)}
		nodes = append(nodes, n)
		routes = append(routes, peerNetwork.hostIP(n)+":6222")
	}
	for i, n := range nodes {
		control := peerNetwork.hostIP(n) + ":8380"
		n.Client = &api.Client{URL: "http://" + control, Token: token}
		n.Env = []string{"FLOORLOG_CLUSTER_SECRET=" + secret, "FLOORLOG_TOKEN=" + token, clockVariable + "=" + clockFile(n)}
		n.Args = []string{
			"ip", "netns", "exec", n.Name, binary, "serve", "--data", n.Data, "--node", n.Name, "--http", control,
			"--cluster", routes[i], "--peers", strings.Join(routes, ","), "--retain-for", retainFor,
			"--floor", serviceFloor.String(), "--media", serviceMedia.String(), "--floating-on", radioNetwork.device,
		}
		testkit.Must(t, writeClock(n, 0))
		addHost(t, n)
	}
	return adopt(t, nodes)
}

func addHost(t testing.TB, n *local.Node) {
	run(t, "", "ip netns add "+n.Name)
	t.Cleanup(func() {
		// The kernel removes a namespace's cables some time later, and their names may be needed sooner.
		run(t, "", "ip link delete "+radioNetwork.port(n))
		run(t, "", "ip link delete "+peerNetwork.port(n))
		run(t, "", "ip netns delete "+n.Name)
	})
	run(t, "", "ip -n "+n.Name+" link set lo up")
	radioNetwork.plug(t, n)
	peerNetwork.plug(t, n)
}

// sever drops what one node's host sends to the others' hosts. Radios still reach all of them.
func (s *site) sever(from *local.Node, to ...*local.Node) {
	s.Helper()
	for _, n := range to {
		rules := "table ip fault { chain in { type filter hook input priority 0; ip saddr " + peerNetwork.hostIP(from) + " drop; }; }"
		run(s, rules, "ip netns exec "+n.Name+" nft -f -")
	}
}

// isolate severs a node from all the others, in both directions.
func (s *site) isolate(n *local.Node) {
	s.Helper()
	for _, other := range s.nodes.Without(n) {
		s.sever(n, other)
		s.sever(other, n)
	}
}

func (s *site) heal() {
	s.Helper()
	for _, n := range s.nodes {
		run(s, "", "ip netns exec "+n.Name+" nft flush ruleset")
	}
}

// setCarrier switches on or off the far end of the cable between each node and the radios.
func (s *site) setCarrier(on bool, nodes ...*local.Node) {
	s.Helper()
	state := "down"
	if on {
		state = "up"
	}
	for _, n := range nodes {
		run(s, "", "ip link set "+radioNetwork.port(n)+" "+state)
	}
}

func (s *site) holdsServiceIP(n *local.Node) bool {
	s.Helper()
	return strings.Contains(run(s, "", "ip -n "+n.Name+" address"), serviceFloor.Addr().String()+"/")
}

// addressed waits until the owner has the floating IP.
func (s *site) addressed() {
	s.Helper()
	testkit.Retry(s, func(context.Context) error {
		if owner := s.owner(); !s.holdsServiceIP(owner) {
			return fmt.Errorf("%s lacks the floating IP", owner.Name)
		}
		return nil
	})
}
