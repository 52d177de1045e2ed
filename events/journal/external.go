package journal

import (
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/floorlog/floorlog/events/journal/internal/layout"
	"github.com/floorlog/floorlog/events/journal/internal/natsserver"
)

// External is an operator's NATS, version 2.12 or later. A client cannot see
// whether it syncs every write: that takes "sync_interval: always" there.
type External struct {
	URL         string // one or more, separated by commas
	Credentials string // a .creds file
	TLS         TLS
	Replicas    int // 0 means 3 if the server is clustered, and otherwise 1
}

const (
	maxReplicas = 5 // JetStream's own limit

	// A frozen server keeps its connections open, so only pings reveal it.
	externalPingInterval = time.Second
	externalPingsOut     = 2
	externalWriteTimeout = 2 * time.Second
)

func (e *External) validate() error {
	if e.URL == "" {
		return errors.New("an external NATS needs a URL")
	}
	if e.Replicas < 0 || e.Replicas > maxReplicas {
		return fmt.Errorf("replicas must be 1 to %d, not %d", maxReplicas, e.Replicas)
	}
	return nil
}

func (e *External) connect(options []nats.Option) (*nats.Conn, error) {
	options = append(options,
		nats.PingInterval(externalPingInterval),
		nats.MaxPingsOutstanding(externalPingsOut),
		nats.FlusherTimeout(externalWriteTimeout),
		nats.ReconnectOnFlusherError())
	if e.Credentials != "" {
		options = append(options, nats.UserCredentials(e.Credentials))
	}
	if e.TLS != (TLS{}) {
		secure, err := e.TLS.load()
		if err != nil {
			return nil, err
		}
		options = append(options, nats.Secure(secure))
	}
	conn, err := nats.Connect(e.URL, options...)
	if err != nil {
		// An error from parsing would quote the URL, password and all.
		if bad, ok := errors.AsType[*url.Error](err); ok {
			err = fmt.Errorf("bad URL: %w", bad.Err)
		}
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	if err := e.checkSuitable(conn); err != nil {
		conn.Close()
		return nil, fmt.Errorf("unsuitable NATS server: %w", err)
	}
	return conn, nil
}

func (e *External) checkSuitable(conn *nats.Conn) error {
	version := conn.ConnectedServerVersion()
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	if tooOld := major < 2 || major == 2 && minor < 12; tooOld || err != nil {
		return fmt.Errorf("version %s is older than 2.12", version)
	}
	if need := int64(layout.MaxMessage); conn.MaxPayload() < need {
		return fmt.Errorf("max_payload is %d, and records need %d", conn.MaxPayload(), need)
	}
	if e.Replicas > 1 && conn.ConnectedClusterName() == "" {
		return fmt.Errorf("%d replicas need a cluster", e.Replicas)
	}
	return nil
}

func (e *External) replicas(conn *nats.Conn) int {
	switch {
	case e.Replicas != 0:
		return e.Replicas
	case conn.ConnectedClusterName() != "":
		return natsserver.ClusterReplicas
	}
	return 1
}
