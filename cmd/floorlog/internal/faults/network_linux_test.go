package faults

import (
	"crypto/rand"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/gateway/api"
)

// The network is a bridge in the sandbox, where the radios are, and three hosts
// plugged into it. Its addresses are from a range kept for benchmarks (RFC 2544).
const (
	bridge = "radios"
	prefix = "198.18.0."
)

var (
	radioIP      = netip.MustParseAddr(prefix + "100")
	serviceFloor = netip.MustParseAddrPort(prefix + "10:5002")
	serviceMedia = netip.MustParseAddrPort(prefix + "10:5004")
)

// A host's number is the last digit of its node's name, and the last octet of its IP and Ethernet addresses.
func hostIP(n *local.Node) string { return prefix + n.Name[1:] }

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

// planHosts returns three nodes on hosts of their own that share a floating IP, yet to be started.
func planHosts(t testing.TB) *site {
	if !sandboxed {
		t.Skip("network namespaces need root, ip and nft")
	}
	run(t, "", "ip link add "+bridge+" up address 02:00:00:00:00:64 type bridge")
	t.Cleanup(func() { run(t, "", "ip link delete "+bridge) })
	run(t, "", "ip address add "+radioIP.String()+"/24 dev "+bridge)

	dir := t.TempDir()
	secret := rand.Text()
	token := rand.Text()
	var nodes local.Cluster
	for i := 1; i <= 3; i++ {
		name := fmt.Sprint("n", i)
		n := &local.Node{Name: name, Data: filepath.Join(dir, name), Env: []string{"FLOORLOG_CLUSTER_SECRET=" + secret, "FLOORLOG_TOKEN=" + token}}
		n.Client = &api.Client{URL: "http://" + hostIP(n) + ":8380", Token: token}
		n.Args = []string{
			"ip", "netns", "exec", name, program, "serve", "--data", n.Data, "--node", name, "--http", hostIP(n) + ":8380",
			"--cluster", hostIP(n) + ":6222", "--peers", fmt.Sprintf("%[1]s1:6222,%[1]s2:6222,%[1]s3:6222", prefix),
			"--floor", serviceFloor.String(), "--media", serviceMedia.String(), "--floating-on", "eth0",
		}
		run(t, "", "ip netns add "+name)
		t.Cleanup(func() { run(t, "link delete "+name+"\nnetns delete "+name, "ip -batch -") })
		run(t, "", fmt.Sprintf("ip link add %[1]s up master %[2]s type veth peer eth0 address 02:00:00:00:00:0%[3]d netns %[1]s", name, bridge, i))
		run(t, "link set lo up\nlink set eth0 up\naddress add "+hostIP(n)+"/24 dev eth0", "ip -n "+name+" -batch -")
		nodes = append(nodes, n)
	}
	return adopt(t, nodes)
}

// sever drops what one node's host sends to the others' hosts. Radios still reach all of them.
func (s *site) sever(from *local.Node, to ...*local.Node) {
	s.Helper()
	for _, n := range to {
		rules := "table ip fault { chain in { type filter hook input priority 0; ip saddr " + hostIP(from) + " drop; }; }"
		run(s, rules, "ip netns exec "+n.Name+" nft -f -")
	}
}

func (s *site) heal() {
	s.Helper()
	for _, n := range s.nodes {
		run(s, "", "ip netns exec "+n.Name+" nft flush ruleset")
	}
}

func (s *site) holdsServiceIP(n *local.Node) bool {
	s.Helper()
	return strings.Contains(run(s, "", "ip -n "+n.Name+" address"), serviceFloor.Addr().String()+"/")
}
