package bench

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/floorlog/floorlog/events/testkit"
)

const bareStream = "bare"

// append times a fenced append by a client in the process of the stream's leader.
func (p prober) append(dir string, replicas int) (Latency, error) {
	ctx, cancel := context.WithTimeout(p.ctx, p.length+startTimeout)
	defer cancel()
	servers, err := startServers(dir, replicas)
	defer func() {
		for _, s := range servers {
			s.Shutdown()
			s.WaitForShutdown()
		}
	}()
	if err != nil {
		return Latency{}, err
	}
	leader, err := createStream(ctx, servers)
	if err != nil {
		return Latency{}, err
	}
	js, err := connect(leader)
	if err != nil {
		return Latency{}, err
	}
	defer js.Conn().Close()
	record := make([]byte, recordSize)
	var last uint64
	return p.latency(func() error {
		ack, err := js.Publish(ctx, bareStream, record, jetstream.WithExpectLastSequencePerSubject(last), jetstream.WithMsgID(strconv.FormatUint(last, 10)))
		if err == nil {
			last = ack.Sequence
		}
		return err
	})
}

// startServers starts n NATS servers. With an error it still returns those that it started, for the caller to stop.
func startServers(dir string, n int) (servers []*server.Server, err error) {
	routes := make([]string, n)
	for i := range routes {
		routes[i], err = testkit.FreeAddress()
		if err != nil {
			return nil, err
		}
	}
	secret := rand.Text()
	for i, route := range routes {
		name := fmt.Sprint("bare", i)
		options := &server.Options{
			ServerName: name, DontListen: n == 1, Host: loopback.String(), Port: server.RANDOM_PORT, NoSigs: true, NoLog: true,
			JetStream: true, StoreDir: filepath.Join(dir, name), SyncAlways: true,
		}
		if n > 1 {
			host, port, _ := net.SplitHostPort(route)
			options.Cluster = server.ClusterOpts{Name: bareStream, Host: host, Username: bareStream, Password: secret}
			options.Cluster.Port, _ = strconv.Atoi(port)
			prefix := "nats://" + bareStream + ":" + secret + "@"
			options.Routes = server.RoutesFromStr(prefix + strings.Join(routes, ","+prefix))
		}
		s, err := server.NewServer(options)
		if err != nil {
			return servers, err
		}
		s.Start()
		servers = append(servers, s)
	}
	return servers, nil
}

func connect(s *server.Server) (jetstream.JetStream, error) {
	conn, err := nats.Connect("", nats.InProcessServer(s))
	if err != nil {
		return nil, err
	}
	return jetstream.New(conn)
}

// createStream creates the bare stream, and returns the server that leads it.
func createStream(ctx context.Context, servers []*server.Server) (*server.Server, error) {
	js, err := connect(servers[0])
	if err != nil {
		return nil, err
	}
	defer js.Conn().Close()
	leads := func(s *server.Server) bool {
		return len(servers) == 1 || s.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, bareStream)
	}
	for {
		try, cancel := context.WithTimeout(ctx, time.Second)
		_, err := js.CreateStream(try, jetstream.StreamConfig{Name: bareStream, Replicas: len(servers)})
		cancel()
		if i := slices.IndexFunc(servers, leads); err == nil && i >= 0 {
			return servers[i], nil
		}
		if !sleepUntil(ctx, time.Now().Add(50*time.Millisecond)) {
			return nil, fmt.Errorf("a bare stream of %d replicas found no leader: %w", len(servers), ctx.Err())
		}
	}
}
