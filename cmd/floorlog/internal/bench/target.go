package bench

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/gateway/api"
)

const startTimeout = time.Minute

// target is the node or nodes under load.
type target struct {
	client *api.Client   // of the node that owns the shard, or of the server that was given
	own    local.Cluster // nil if a server was given
}

// reach returns the server that was given, or else starts nodes as child
// processes, so that their CPU and memory are theirs alone.
func reach(ctx context.Context, dir string, config *Config) (*target, error) {
	t := &target{client: config.Server}
	if t.client == nil {
		fmt.Fprintln(config.Progress, "starting floorlog")
		if err := t.start(ctx, dir, config.Cluster); err != nil {
			t.stop()
			return nil, err
		}
	}
	// Without this most requests would open a connection of their own.
	client := *t.client
	transport, _ := http.DefaultTransport.(*http.Transport)
	if client.HTTP != nil {
		transport, _ = client.HTTP.Transport.(*http.Transport)
	}
	if transport != nil {
		transport = transport.Clone()
		transport.MaxIdleConns = controlRequests
		transport.MaxIdleConnsPerHost = controlRequests
		client.HTTP = &http.Client{Transport: transport}
	}
	t.client = &client
	return t, nil
}

func (t *target) start(ctx context.Context, dir string, cluster bool) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	const unpaced = "--max-message-rate=100000" // one talker here may stand for many
	if cluster {
		t.own, err = local.NewCluster(binary, dir, unpaced)
	} else {
		var n *local.Node
		n, err = local.NewNode(binary, dir, "node", unpaced, "--floor=127.0.0.1:0", "--media=127.0.0.1:0")
		t.own = local.Cluster{n}
	}
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	if err := t.own.Start(ctx); err != nil {
		return err
	}
	owner := t.own[0]
	if cluster {
		owner, _, err = t.own.Owner(ctx)
		if err != nil {
			return err
		}
	}
	t.client = owner.Client
	return nil
}

func (t *target) stop() {
	if t.client != nil && t.client.HTTP != nil {
		t.client.HTTP.CloseIdleConnections()
	}
	t.own.Kill()
}
