package natsserver

import (
	"log/slog"
	"net"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

func TestBusyRoutePortIsAnError(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer listener.Close()
	cluster := &Cluster{Node: "n0", Listen: listener.Addr().String(), Secret: "s"}
	for range 2 {
		peer, err := testkit.FreeAddress()
		testkit.Must(t, err)
		cluster.Peers = append(cluster.Peers, peer)
	}
	_, err = Start(t.Context(), Config{Dir: t.TempDir(), Cluster: cluster, Logger: slog.New(slog.NewTextHandler(t.Output(), nil))})
	if err == nil || !strings.Contains(err.Error(), "address already in use") {
		t.Fatalf("got %v, want an error about the address", err)
	}
}

func TestANodeIsNotItsOwnPeer(t *testing.T) {
	for listen, refused := range map[string]bool{
		"0.0.0.0:6222": true, ":6222": true, "localhost:6222": true, "127.0.0.1:6222": false, "0.0.0.0:6225": false,
	} {
		c := Cluster{Listen: listen, Peers: []string{"127.0.0.1:6222", "127.0.0.1:6223", "127.0.0.1:6224"}}
		if err := c.checkPeers(t.Context()); (err != nil) != refused {
			t.Errorf("listening on %s: %v", listen, err)
		}
	}
}
