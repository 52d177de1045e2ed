package audit_test

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/floorlog/floorlog/engine/offnetwork"
	"github.com/floorlog/floorlog/engine/participant"
	"github.com/floorlog/floorlog/engine/splitrole"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
)

// air is an off-network group of real machines, tapped as each radio sends.
type air struct {
	*world
	group host // zero for a list of peers
	sets  map[string]*set
	order []*set
	apart func(from, to string) bool
	spoke []spoken
	sent  int // floor messages
}

// spoken is a time for which a machine could send.
type spoken struct {
	name     string
	from, to events.Time
}

// set is one radio.
type set struct {
	name    string
	at      host
	machine interface {
		Step(time.Time, participant.Input) []participant.Output
		Status() participant.Status
	}
	burst    int // in spoke, from 1; 0 while silent
	sequence uint16
}

func newAir(seed uint64, design events.Design, group host, names ...string) *air {
	a := &air{
		world: &world{Rand: rand.New(rand.NewPCG(seed, 7)), now: epoch}, group: group, sets: map[string]*set{},
		apart: func(_, _ string) bool { return false },
	}
	for _, name := range names {
		s := &set{name: name, at: radioAt(name)}
		shared := offnetwork.Group{Queueing: true}
		s.machine = offnetwork.New(offnetwork.Config{User: userOf(name), SSRC: ssrcOf(name), Group: shared})
		if design == events.SplitRoles {
			s.machine = splitrole.New(splitrole.Config{User: userOf(name), SSRC: ssrcOf(name), Group: shared})
		}
		a.sets[name] = s
		a.order = append(a.order, s)
		a.input(s, participant.Input{Kind: participant.Establish})
	}
	return a
}

func (a *air) input(s *set, in participant.Input) {
	for _, out := range s.machine.Step(a.now.UTC(), in) {
		switch out.Kind {
		case participant.Send:
			a.sent++
			a.send(s, func(h host) netip.AddrPort { return h.floor }, encode(*out.Message), participant.Input{Kind: participant.Receive, Message: *out.Message})
		case participant.StartTimer:
			a.after(events.At(out.Timer.Deadline).Sub(a.now), func() { a.input(s, participant.Input{Kind: participant.Expire, Timer: out.Timer}) })
		default:
		}
	}
	switch may := s.machine.Status().MaySend; {
	case may && s.burst == 0:
		a.spoke = append(a.spoke, spoken{name: s.name, from: a.now})
		s.burst = len(a.spoke)
		a.speak(s, s.burst)
	case !may && s.burst != 0:
		a.spoke[s.burst-1].to = a.now
		s.burst = 0
		for n := range events.Duration(3) { // what the codec still held
			a.after((n+1)*15*ms, func() { a.voice(s) })
		}
	}
}

func (a *air) speak(s *set, burst int) {
	if s.burst == burst {
		a.voice(s)
		a.after(20*ms, func() { a.speak(s, burst) })
	}
}

func (a *air) voice(s *set) {
	s.sequence++
	a.send(s, func(h host) netip.AddrPort { return h.media }, rtp(ssrcOf(s.name), s.sequence, 4), participant.Input{Kind: participant.Media, Source: ssrcOf(s.name)})
}

func (a *air) send(s *set, port func(host) netip.AddrPort, data []byte, heard participant.Input) {
	tap := func(to host) { a.tap = append(a.tap, datagram{at: a.now, from: port(s.at), to: port(to), data: data}) }
	if a.group.floor.IsValid() {
		tap(a.group)
	}
	for _, other := range a.order {
		if other != s && !a.group.floor.IsValid() {
			tap(other.at)
		}
		if other != s && !a.apart(s.name, other.name) {
			a.after(a.between(2*ms, 4*ms), func() { a.input(other, heard) })
		}
	}
}

// press pushes a radio's button at one time and lets go at another, both in milliseconds from now.
func (a *air) press(name string, priority mcpt.Priority, from, to events.Duration) {
	a.after(from*ms, func() {
		a.input(a.sets[name], participant.Input{Kind: participant.Press, Request: participant.Request{Priority: priority}})
	})
	a.after(to*ms, func() { a.input(a.sets[name], participant.Input{Kind: participant.Release}) })
}

// routine has a queue, a pre-emption and a press on a free floor.
func (a *air) routine(first, second, third string) *air {
	a.press(first, 0, 0, 1000)
	a.press(second, 0, 500, 2500)
	a.press(third, 9, 2000, 3000)
	a.press(first, 0, 4000, 5000)
	a.runUntil(epoch.Add(6000 * ms))
	return a
}
