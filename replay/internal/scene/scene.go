// Package scene plays calls through the real fold on a clock of its own, and
// keeps their records, for the tests of the packages that read them.
package scene

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/engine/fold"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/replay"
)

// Start is when every call begins.
var Start = events.At(time.Date(2026, 3, 1, 14, 2, 0, 0, time.UTC))

// PacketEvery is the pace of a talker's voice.
const PacketEvery = 20 * time.Millisecond

// Call is a call being played. An event that the fold refuses is not logged, and is counted in Refused.
type Call struct {
	State   call.State
	Head    events.Head
	Data    [][]byte
	Now     events.Time
	Refused int

	// Late is how long after its deadline a timer fires.
	Late events.Duration

	joins int
	voice map[events.Party]*voice
}

type voice struct {
	since, last events.Time
	on          bool
	packets     events.PacketCount
}

// New creates a call, whose pre-emptive level is 200 unless adjusted.
func New(adjust ...func(*events.Call)) *Call {
	config := events.NewCall("c")
	config.PreemptPriority = 200
	for _, change := range adjust {
		change(&config)
	}
	c := &Call{Now: Start, voice: map[events.Party]*voice{}}
	return c.Do(events.Event{Created: &events.Created{
		Call: config, SSRC: 0x5e5e5e5e,
		FloorAddr: netip.MustParseAddrPort("192.0.2.1:5002"), MediaAddr: netip.MustParseAddrPort("192.0.2.1:5004"),
	}})
}

// Mode adjusts a call's mode.
func Mode(mode events.Mode) func(*events.Call) { return func(c *events.Call) { c.Mode = mode } }

// NoQueueing adjusts a participant.
func NoQueueing(p *events.Participant) { p.Queueing = false }

// User returns a name's MCPTT ID.
func User(name string) mcpt.URI { return mcpt.URI("sip:" + name + "@example.test") }

// Do logs an event as a record of its own.
func (c *Call) Do(event events.Event) *Call {
	event.At = c.Now
	state, decisions, err := fold.Decide(c.State, event)
	if err != nil {
		c.Refused++
		return c
	}
	data, head, err := c.Head.Seal(fold.Rules, 1, []events.Step{{Event: event, Decisions: decisions}})
	if err != nil {
		panic(err)
	}
	c.State = state
	c.Head = head
	c.Data = append(c.Data, data)
	return c
}

// Participant returns a radio that may queue and ask for any priority.
func (c *Call) Participant(name string, adjust ...func(*events.Participant)) events.Participant {
	c.joins++
	host := netip.AddrFrom4([4]byte{198, 51, 100, byte(c.joins)})
	p := events.Participant{
		ID: events.ParticipantID(name), User: User(name), Role: events.Radio, Hears: events.HearsBoth,
		FloorAddr: netip.AddrPortFrom(host, 6002), MediaAddr: netip.AddrPortFrom(host, 6004), Queueing: true,
		MaxPriority: new(mcpt.Priority(255)), SSRC: new(mcpt.SSRC(0x1000 + c.joins)), SpareSSRC: mcpt.SSRC(0x7000 + c.joins),
	}
	for _, change := range adjust {
		change(&p)
	}
	return p
}

// Join adds a participant for each word.
func (c *Call) Join(names string, adjust ...func(*events.Participant)) *Call {
	for name := range strings.FieldsSeq(names) {
		c.Do(events.Event{Joined: &events.Joined{Participant: c.Participant(name, adjust...)}})
	}
	return c
}

// Member returns a participant, who must be in the call.
func (c *Call) Member(name string) *call.Member {
	m := c.State.Roster.Find(events.ParticipantID(name))
	if m == nil {
		panic(fmt.Sprintf("%s is not in the call", name))
	}
	return m
}

// Send logs a participant's floor message.
func (c *Call) Send(name string, message mcpt.Message) *Call {
	m := c.Member(name)
	message.SSRC = *m.SSRC
	packet, err := message.Marshal()
	if err != nil {
		panic(err)
	}
	event := events.Event{Message: &events.Message{From: m.ID, Source: m.FloorAt(), Packet: packet}}
	if v := c.voiceOf(m.Party()); v != nil && message.Type == mcpt.Release {
		event.Packets = v.packets
	}
	return c.Do(event)
}

// Request asks for the floor.
func (c *Call) Request(name string, priority mcpt.Priority) *Call {
	return c.Send(name, mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(priority)})
}

// Release gives the floor or a request up.
func (c *Call) Release(name string) *Call { return c.Send(name, mcpt.Message{Type: mcpt.Release}) }

// Leave takes a participant out.
func (c *Call) Leave(name string) *Call {
	return c.Do(events.Event{Left: &events.Left{Participant: events.ParticipantID(name), Step: events.StepTwo}})
}

// Upgrade declares a participant's emergency, with an implicit request.
func (c *Call) Upgrade(name string) *Call {
	p := c.Member(name).Participant
	p.Upgrade = events.Emergency
	return c.Do(events.Event{Updated: &events.Updated{Participant: p, ImplicitRequest: true}})
}

// Resume is a restart, which loses the counts of voice.
func (c *Call) Resume() *Call {
	for _, v := range c.voice {
		v.packets = 0
	}
	return c.Do(events.Event{Resumed: &events.Resumed{}})
}

// End releases the call.
func (c *Call) End() *Call {
	return c.Do(events.Event{Released: &events.Released{Step: events.StepTwo}})
}

// Speak sends a voice packet. A talker goes on sending until Hush or the end of its burst.
func (c *Call) Speak(name string) *Call {
	m := c.Member(name)
	if t := c.State.Floor.Talker(m.Party()); t != nil && c.voiceOf(t.Party) == nil {
		c.voice[t.Party] = &voice{since: t.Since, last: c.Now, on: true}
	}
	return c.Do(events.Event{Media: &events.Media{From: m.ID, Source: m.MediaAt(), SSRC: *m.SSRC}})
}

// Hush stops a talker's voice.
func (c *Call) Hush(name string) *Call {
	if v := c.voiceOf(c.Member(name).Party()); v != nil {
		v.on = false
	}
	return c
}

func (c *Call) voiceOf(party events.Party) *voice {
	t := c.State.Floor.Talker(party)
	if v := c.voice[party]; t != nil && v != nil && v.since == t.Since {
		return v
	}
	return nil
}

// Wait moves the clock on, and fires timers as the gateway does.
func (c *Call) Wait(length time.Duration) *Call {
	end := c.Now.Add(events.Duration(length))
	due := func(run events.Running) events.Time {
		switch v := c.voiceOf(run.Party); {
		case v == nil || !run.Name.FollowsVoice():
			return run.Deadline.Add(c.Late)
		case v.on:
			return end + 1
		default:
			return max(run.Deadline, v.last.Add(c.State.Config().Timers.Of(run.Name))).Add(c.Late)
		}
	}
	for len(c.State.Timers) > 0 {
		next := slices.MinFunc(c.State.Timers, func(a, b events.Running) int { return cmp.Compare(due(a), due(b)) })
		if due(next) > end {
			break
		}
		c.pass(max(c.Now, due(next)))
		event := events.Event{Expired: &next}
		if v := c.voiceOf(next.Party); v != nil {
			event.Packets = v.packets
		}
		c.Do(event)
	}
	c.pass(end)
	return c
}

func (c *Call) pass(until events.Time) {
	for _, v := range c.voice {
		if v.on {
			v.packets += events.PacketCount(until.Sub(c.Now) / events.Duration(PacketEvery))
			v.last = until
		}
	}
	c.Now = until
}

// Records yields the call's stored records.
func (c *Call) Records() iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for _, data := range c.Data {
			if !yield(data, nil) {
				return
			}
		}
	}
}

// Entries yields the call's timeline.
func (c *Call) Entries() iter.Seq2[replay.Entry, error] { return replay.Entries(c.Records()) }
