package faults

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events/testkit"
)

// linkFaults break the way between a node and the radios. The node still reaches its peers.
var linkFaults = []fault{
	{"the owner loses its carrier", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		s.setCarrier(false, owner)
		s.handsOver(owner, "has no carrier", dice)
		s.setCarrier(true, owner)
	}},
	{"the owner's interface is set down, or deleted", func(s *site, dice *rand.Rand) {
		owner := s.victim(dice)
		if dice.IntN(2) == 0 {
			run(s, "", "ip -n "+owner.Name+" link set eth0 down")
			s.handsOver(owner, "is down", dice)
			run(s, "", "ip -n "+owner.Name+" link set eth0 up")
			return
		}
		run(s, "", "ip -n "+owner.Name+" link delete eth0")
		s.handsOver(owner, "is gone", dice)
		radioNetwork.plug(s, owner)
	}},
	{"the owner's carrier flaps, and its address is removed", func(s *site, dice *rand.Rand) {
		owner := s.owner()
		s.setCarrier(false, owner)
		time.Sleep(upTo(dice, 500*time.Millisecond))
		s.setCarrier(true, owner)
		run(s, "", "ip -n "+owner.Name+" address flush dev eth0 to "+serviceFloor.Addr().String())
		s.addressed()
	}},
	{"every node loses its carrier", func(s *site, dice *rand.Rand) {
		owner := s.owner()
		s.setCarrier(false, append(s.nodes.Without(owner), owner)...)
		for _, n := range s.nodes {
			s.unready(n, "has no carrier")
		}
		s.logs(owner, "keeping a shard that radios cannot reach")
		linger(dice)
		s.setCarrier(true, s.nodes...)
	}},
}

// handsOver waits until an owner that is cut off from the radios has been replaced, and says why.
func (s *site) handsOver(owner *local.Node, reason string, dice *rand.Rand) {
	s.Helper()
	s.replaced(owner)
	s.unready(owner, reason)
	s.says(s.nodes.Without(owner)[0], owner.Name+" is cut off from the radios.*"+reason, "cluster", "status")
	linger(dice)
}

func TestAnOwnerWhoseHookedAddressIsRemovedHandsOver(t *testing.T) {
	if !sandboxed {
		t.Skip("network namespaces need root, ip and nft")
	}
	t.Parallel()
	const ip = "198.18.2.10"
	run(t, "link add hooked up type veth peer hooked-far\nlink set hooked-far up", "ip -batch -")
	t.Cleanup(func() { run(t, "", "ip link delete hooked") })
	hook := filepath.Join(t.TempDir(), "hook")
	testkit.Must(t, os.WriteFile(hook, []byte("#!/bin/sh\n[ $1 = release ] || ip address replace $3/32 dev hooked\n"), 0o700))
	s := planSite(t, "--takeover-delay", longDelay.String(), "--address-hook", hook)
	for _, n := range s.nodes {
		setFlag(n, "--floor", ip+":5002")
		setFlag(n, "--media", ip+":5004")
	}
	s.start(s.nodes...)
	l := startLoad(s, 4, 4)
	owner := s.owner()

	l.mark()
	run(t, "", "ip address delete "+ip+"/32 dev hooked")
	s.replaced(owner)
	s.logs(owner, "is on no interface")
	l.measure()
	if sh := s.whole(); sh.Epoch != 2 {
		t.Fatalf("the shard has moved more than once: %+v", sh)
	}
}
