package testkit

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// Ports are taken in turn from below the system's ephemeral range, so that no
// outgoing connection takes one while its server is down.
const (
	firstPort = 10_000
	portCount = 20_000
)

var (
	portBase   = rand.Uint32N(portCount) // keeps processes that run together apart
	portsTaken atomic.Uint32
)

// FreeAddress returns a loopback address that is free for both TCP and UDP, for
// a server whose address must be known before it starts or must outlast a restart.
// It returns an error, and takes no test, because the demos start such servers too.
func FreeAddress() (string, error) {
	for range portCount {
		address := fmt.Sprintf("127.0.0.1:%d", firstPort+(portBase+portsTaken.Add(1))%portCount)
		if isFree(address) {
			return address, nil
		}
	}
	return "", errors.New("no port is free on loopback")
}

func isFree(address string) bool {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", address)
	return err == nil && udp.Close() == nil
}
