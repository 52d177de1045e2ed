package fold_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// crowd is a call of numbered radios, folded with no transcript and no checks.
type crowd struct {
	testing.TB
	state call.State
}

var crowdAddress = netip.MustParseAddrPort("192.0.2.1:5000")

func (c *crowd) decide(event events.Event) []events.Decision {
	next, decisions, err := fold.Decide(c.state, event)
	if err != nil {
		c.Fatalf("%v: %v", event, err)
	}
	c.state = next
	return decisions
}

func (c *crowd) message(from events.ParticipantID, message mcpt.Message) events.Event {
	packet, err := message.Marshal()
	if err != nil {
		c.Fatal(err)
	}
	return events.Event{Message: &events.Message{From: from, Source: crowdAddress, Packet: packet}}
}

func numbered(n int) events.Participant {
	return events.Participant{
		ID: events.ParticipantID(fmt.Sprintf("%04d", n)), User: uri(fmt.Sprint("unit", n)), Role: events.Radio,
		Hears: events.HearsBoth, Queueing: true, FloorAddr: crowdAddress, MediaAddr: crowdAddress,
		SSRC: new(firstOwn + mcpt.SSRC(n)), SpareSSRC: firstSpare + mcpt.SSRC(n),
	}
}

// BenchmarkBurst folds a Request and a Release for each radio in turn, with so many waiting.
func BenchmarkBurst(b *testing.B) {
	for _, size := range []struct{ radios, waiting int }{{5, 0}, {220, 200}} {
		b.Run(fmt.Sprintf("radios=%d/waiting=%d", size.radios, size.waiting), func(b *testing.B) {
			c := crowd{TB: b}
			config := events.NewCall("fire")
			config.QueueLimit = events.MaxQueue
			c.decide(events.Event{Created: &events.Created{Call: config}})
			var requests, releases []events.Event
			for n := range size.radios {
				p := numbered(n)
				c.decide(events.Event{Joined: &events.Joined{Participant: p}})
				requests = append(requests, c.message(p.ID, mcpt.Message{Type: mcpt.Request, SSRC: *p.SSRC}))
				releases = append(releases, c.message(p.ID, mcpt.Message{Type: mcpt.Release, SSRC: *p.SSRC}))
			}
			for n := range size.waiting {
				c.decide(requests[n])
			}
			b.ReportAllocs()
			for n := 0; b.Loop(); n++ {
				c.decide(requests[(n+size.waiting)%size.radios])
				c.decide(releases[n%size.radios])
			}
		})
	}
}
