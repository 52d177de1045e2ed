package jsapi

import (
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

func TestOnlyALeaderInTouchIsBelieved(t *testing.T) {
	recent := &jetstream.PeerInfo{Active: time.Millisecond}
	silent := &jetstream.PeerInfo{Active: time.Second, Current: true}
	unseen := &jetstream.PeerInfo{}
	leading := func(peers ...*jetstream.PeerInfo) *jetstream.ClusterInfo {
		return &jetstream.ClusterInfo{Leader: "n1", LeaderSince: new(time.Now()), Replicas: peers}
	}
	for name, c := range map[string]struct {
		cluster *jetstream.ClusterInfo
		want    error
	}{
		"one peer heard":     {leading(recent, silent), nil},
		"both silent":        {leading(silent, silent), errNoMajority},
		"one never seen":     {leading(unseen, silent), errNoMajority},
		"a replica's answer": {&jetstream.ClusterInfo{Leader: "n1", Replicas: []*jetstream.PeerInfo{recent, recent}}, errNoLeader},
	} {
		info := &jetstream.StreamInfo{Config: jetstream.StreamConfig{Replicas: 3}, Cluster: c.cluster}
		if err := checkLeadership(info, 300*time.Millisecond); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
