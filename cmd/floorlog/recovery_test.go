package main

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
	"github.com/floorlog/floorlog/replay"
)

// chatterer asks for the floor and releases it as fast as it is answered, and keeps all that it receives.
type chatterer struct {
	call     liveCall
	conn     *net.UDPConn
	answers  atomic.Int64
	received []string
}

func (c liveCall) chatter(name events.ParticipantID, running *sync.WaitGroup) *chatterer {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:0")))
	testkit.Must(c.t, err)
	c.t.Cleanup(func() { conn.Close() })
	at := netip.MustParseAddrPort(conn.LocalAddr().String())
	admission, err := c.Join(patient(c.t), c.id, api.Join{ID: name, User: mcpt.URI(name), FloorAddr: at, MediaAddr: at, Queueing: true})
	testkit.Must(c.t, err)
	ch := &chatterer{call: c, conn: conn}
	running.Go(func() {
		buffer := make([]byte, 2048)
		for i := 0; conn.SetReadDeadline(time.Now().Add(20*time.Millisecond)) == nil; i++ {
			packet, _ := (&mcpt.Message{Type: []mcpt.Type{mcpt.Request, mcpt.Release}[i%2], SSRC: mcpt.SSRC(at.Port())}).Marshal()
			_, _ = conn.WriteToUDPAddrPort(packet, admission.FloorAddr) // the node may be dead
			for range 2 {
				if n, err := conn.Read(buffer); err == nil {
					ch.received = append(ch.received, string(buffer[:n]))
					ch.answers.Add(1)
				}
			}
		}
	})
	return ch
}

func TestKillNineAtAnyMoment(t *testing.T) {
	t.Parallel()
	n := serve(t)
	steady := newCall(t, n, "steady")
	ann, ben, cy := steady.join("ann", 1), steady.join("ben", 1), steady.join("cy", 1)
	ann.presses(maySend)
	ben.presses(isQueued)

	var running sync.WaitGroup
	var chatterers []*chatterer
	for i := range 3 {
		busy := newCall(t, n, events.CallID(fmt.Sprint("busy-", i)))
		chatterers = append(chatterers, busy.chatter("a", &running), busy.chatter("b", &running))
	}
	random := rand.New(rand.NewPCG(9, 9))
	ctx := patient(t)
	for round := range 8 {
		for due := chatterers[0].answers.Load() + 5 + random.Int64N(40); chatterers[0].answers.Load() < due; time.Sleep(time.Millisecond) {
			testkit.Must(t, ctx.Err())
		}
		n.Kill()
		switch round % 3 {
		case 1:
			testkit.Must(t, os.RemoveAll(filepath.Join(n.Data, "pebble")))
		case 2: // again, somewhere in the middle of its recovery
			testkit.Must(t, n.Start())
			time.Sleep(time.Duration(random.Int64N(int64(100 * time.Millisecond))))
			n.Kill()
		}
		testkit.Must(t, n.Start())
		testkit.Must(t, n.Ready(ctx))
		if got := steady.get(); fmt.Sprint(got.Talkers, got.Queue) != "[ann] [ben]" {
			t.Fatalf("after kill %d the floor is %v, with the queue %v", round, got.Talkers, got.Queue)
		}
		ann.heardBy(fmt.Sprint("round ", round), cy)
	}
	testkit.Must(t, ann.Release())
	ben.until(maySend)
	steady.replays()

	for _, ch := range chatterers {
		testkit.Must(t, ch.conn.Close())
	}
	running.Wait()
	for _, ch := range chatterers {
		logged := map[string]bool{}
		for entry, err := range replay.Entries(ch.call.Records(ctx, ch.call.id)) {
			testkit.Must(t, err)
			for _, d := range entry.Decisions {
				if d.Send != nil {
					logged[string(d.Send.Packet)] = true
				}
			}
		}
		if len(ch.received) == 0 {
			t.Fatalf("in %s a radio received nothing", ch.call.id)
		}
		for _, packet := range ch.received {
			if !logged[packet] {
				t.Fatalf("in %s a radio received %v, which is not in the log", ch.call.id, events.Packet(packet))
			}
		}
		ch.call.replays()
	}
}
