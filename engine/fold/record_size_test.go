package fold_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/floorlog/floorlog/engine/call"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/journal"
	"github.com/floorlog/floorlog/events/mcpt"
)

// giant is a call at every stated limit, each of whose steps must fit in a record.
type giant struct {
	crowd
	largest int
}

// The first members of a giant call are functions, and the rest radios.
const giantFunctions = 20

func giantID(n int) events.ParticipantID {
	const first = '\U00020000' // of many printable characters that take four octets
	return events.ParticipantID(string(first+rune(n)) + strings.Repeat(string(first), events.MaxIDLength-1))
}

func giantURI(n int) mcpt.URI { return mcpt.URI(fmt.Sprintf("sip:%0*d", mcpt.MaxValue-len("sip:"), n)) }

func giantMember(n int) events.Participant {
	p := numbered(n)
	p.ID = giantID(n)
	p.User = giantURI(n)
	p.MaxPriority = new(mcpt.Priority(255))
	p.Type = "dispatcher"
	p.Hears = []events.Hears{events.HearsOverriding, events.HearsOverridden, events.HearsOverriding, events.HearsBoth}[n%4]
	if n < giantFunctions {
		p.Role = events.NonControlling
	}
	return p
}

// giantTrack leaves room for the one reference that a non-controlling call adds.
func giantTrack(n int) *mcpt.TrackInfo {
	return &mcpt.TrackInfo{
		Queueing: true, ParticipantType: strings.Repeat("t", events.MaxParticipantType),
		References: slices.Repeat([]mcpt.Reference{mcpt.Reference(firstOwn) + mcpt.Reference(n)}, events.MaxTrackReferences-1),
	}
}

// newGiant leaves so many places free. Its members are put in place, since each join copies the roster.
func newGiant(t *testing.T, free int, adjust func(*events.Call)) *giant {
	g := &giant{crowd: crowd{TB: t}}
	config := events.NewCall("fire")
	config.QueueLimit = events.MaxQueue
	config.MaxTalkers = events.MaxTalkers
	config.PreemptPriority = 200
	adjust(&config)
	g.do(events.Event{Created: &events.Created{Call: config}})
	for n := range events.MaxParticipants - free {
		g.state.Roster = append(g.state.Roster, &call.Member{Participant: giantMember(n)})
	}
	t.Cleanup(func() { t.Logf("the largest record has %d of %d bytes", g.largest, journal.MaxRecord) })
	return g
}

func (g *giant) do(event events.Event) []events.Decision {
	g.Helper()
	decisions := g.decide(event)
	data, _, err := events.Head{}.Seal(0, 1, []events.Step{{Event: event, Decisions: decisions}})
	if err != nil || len(data) > journal.MaxRecord {
		g.Fatalf("a record of %d bytes for %d decisions: %v", len(data), len(decisions), err)
	}
	g.largest = max(g.largest, len(data))
	return decisions
}

// remote returns a message from the nth radio behind the first function, with every field at its longest.
func (g *giant) remote(n int, kind mcpt.Type, priority mcpt.Priority, bits mcpt.Indicator) events.Event {
	return g.message(giantID(0), mcpt.Message{
		Type: kind, Track: giantTrack(n), User: giantURI(n), Alias: giantURI(n), AudioSSRC: mcpt.Some(mcpt.SSRC(n)),
		Priority: mcpt.Some(priority), Indicator: mcpt.Some(mcpt.NormalCall | bits),
		Locations: []mcpt.Location{locations["cell"], locations["cell"]},
	})
}

// fill has urgent requests come until the queue takes no more, and then has them all watch their places.
func (g *giant) fill() {
	const requests = 300
	for n := range requests {
		g.decide(g.remote(n, mcpt.Request, 1, mcpt.EmergencyCall))
	}
	for n := range requests {
		g.decide(g.remote(n, mcpt.PositionRequest, 0, 0))
	}
}

// babble has many radios send voice without permission.
func (g *giant) babble() {
	for n := 1000; n < 1150; n++ {
		g.decide(events.Event{Media: &events.Media{From: giantID(n), Source: crowdAddress, SSRC: *giantMember(n).SSRC}})
	}
}

func (g *giant) request(n int, priority mcpt.Priority) {
	g.Helper()
	g.do(g.message(giantID(n), mcpt.Message{Type: mcpt.Request, Priority: mcpt.Some(priority)}))
}

func (g *giant) upgrade(n int, to events.CallType) {
	g.Helper()
	p := giantMember(n)
	p.Upgrade = to
	g.do(events.Event{Updated: &events.Updated{Participant: p}})
}

// try does each event on a copy of the call.
func (g *giant) try(list ...events.Event) {
	g.Helper()
	state := g.state
	for _, event := range list {
		g.do(event)
		g.state = state
	}
}

// upsets are the events that concern everybody on the floor at once.
func (g *giant) upsets() []events.Event {
	return []events.Event{
		{Resumed: &events.Resumed{}},
		{Left: &events.Left{Participant: giantID(0), Step: events.StepTwo}},
		{Released: &events.Released{Step: events.StepTwo}},
		g.message(giantID(101), mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeCancel), Alias: giantURI(0)}),
	}
}

func TestEveryDecisionFitsInARecord(t *testing.T) {
	for _, mode := range []events.Mode{events.Single, events.MultiTalker, events.Dual, events.CutIn} {
		t.Run(string(mode), func(t *testing.T) {
			g := newGiant(t, 1, func(c *events.Call) { c.Mode = mode })
			g.fill()
			g.babble()
			g.request(100, 255)
			g.try(g.upsets()...)
			g.try(g.remote(0, mcpt.Release, 0, 0), g.message(giantID(100), mcpt.Message{Type: mcpt.Release}))
			g.upgrade(0, events.Emergency)
			g.try(g.upsets()...)
			g.try(events.Event{Retyped: &events.Retyped{Type: events.Normal}})

			g.do(events.Event{Merged: &events.Merged{}})
			for n := range 100 {
				g.decide(g.remote(1000+n, mcpt.Request, 0, mcpt.EmergencyCall))
			}
			g.try(events.Event{Split: &events.Split{}})
			hq := giantMember(events.MaxParticipants)
			hq.Role = events.Controlling
			g.do(events.Event{Joined: &events.Joined{Participant: hq}})
			for n := range 100 {
				track := giantTrack(2000 + n)
				track.Queueing = false
				g.decide(g.message(giantID(0), mcpt.Message{
					Type: mcpt.Request, Track: track, User: giantURI(n), Alias: giantURI(n), Indicator: mcpt.Some(mcpt.EmergencyCall),
				}))
			}
			prompt := mcpt.Message{Type: mcpt.PositionInfo, Track: call.FunctionTrack(), QueueInfo: mcpt.Some(mcpt.QueueInfo{Position: mcpt.PositionUnknown})}
			g.try(g.upsets()...)
			g.try(g.message(hq.ID, prompt), g.message(hq.ID, mcpt.Message{Type: mcpt.Idle}),
				events.Event{Retyped: &events.Retyped{Type: events.Normal}}, events.Event{Split: &events.Split{}})
		})
	}
}

func TestInitialisingFitsInARecord(t *testing.T) {
	const late = 100
	g := newGiant(t, late, func(c *events.Call) {
		c.Mode = events.MultiTalker
		c.Temporary = true
	})
	g.fill()
	for n := events.MaxParticipants - late; n < events.MaxParticipants; n++ {
		joined := events.Joined{Participant: giantMember(n)}
		joined.Participant.ImplicitRequest = n%10 != 0
		for i := 0; i < events.MaxTalkers && n%10 == 0; i++ {
			joined.Participant.Role = events.NonControlling
			joined.Claims = append(joined.Claims, events.Claim{User: giantURI(i), Alias: giantURI(i), Priority: 255, Track: *giantTrack(i)})
		}
		g.do(events.Event{Joined: &joined})
	}
	g.try(g.upsets()...)
	g.try(events.Event{Merged: &events.Merged{}}, events.Event{Initialised: &events.Initialised{}})
}

func TestMarkedRecipientsAreThoseMeant(t *testing.T) {
	g := newGiant(t, 0, func(c *events.Call) { c.Mode = events.Dual })
	g.request(101, 0)
	g.do(events.Event{Left: &events.Left{Participant: giantID(50), Step: events.StepOne}})
	g.request(103, 255)
	// The overrider leaves the roster in the step that tells its listeners.
	decisions := g.do(events.Event{Left: &events.Left{Participant: giantID(103), Step: events.StepTwo}})
	idle := decisions[0].Send
	if idle == nil || idle.Marked == nil {
		t.Fatalf("the first decision is %.80v", decisions[0])
	}
	want := slices.DeleteFunc(slices.Clone(g.state.Roster), func(m *call.Member) bool {
		return m.Leaving || m.Role == events.Radio && m.Hears == events.HearsOverridden && m.ID != giantID(101)
	})
	if got := slices.Collect(g.state.Roster.Recipients(idle)); !slices.Equal(got, want) || idle.CountMarked() != len(want) {
		t.Errorf("the Idle goes to %d, and should go to %d", len(got), len(want))
	}
}
