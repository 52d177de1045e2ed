package radio_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/floorlog/floorlog/engine/handset"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/folder"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
	"github.com/floorlog/floorlog/projections/activity"
)

// member is a radio of an off-network call, with a journal on disk.
type member struct {
	*radio.Radio
	t       *testing.T
	dir     string
	journal *folder.Recording
}

// unhurried gives a peer on a busy machine time to answer before a radio seizes the floor.
var unhurried = radio.Timers{
	T201: 250 * time.Millisecond, T21: 250 * time.Millisecond, T22: time.Hour,
	T203: time.Hour, T204: time.Hour, T205: time.Hour, T23: time.Hour,
}

func newJournalled(t *testing.T) *member {
	t.Helper()
	m := &member{t: t, dir: t.TempDir()}
	var err error
	m.journal, err = folder.Record(t.Context(), m.dir, "call")
	testkit.Must(t, err)
	t.Cleanup(func() { testkit.Must(t, m.journal.Close()) })
	return m
}

func (m *member) listen(name string, config radio.Config) (err error) {
	config.User = mcpt.URI(name)
	config.Journal = m.journal
	m.Radio, err = radio.Listen(config)
	if err != nil {
		return err
	}
	m.t.Cleanup(func() { testkit.Must(m.t, m.Close()) })
	return nil
}

func newMember(t *testing.T, name string, config radio.Config) *member {
	t.Helper()
	m := newJournalled(t)
	testkit.Must(t, m.listen(name, config))
	return m
}

// newGroup gives every radio the same list of peers. The first may originate the call.
func newGroup(t *testing.T, timers radio.Timers, off radio.OffNetwork, call radio.Call, names ...string) (members []*member) {
	t.Helper()
	for _, name := range names {
		m := newMember(t, name, radio.Config{Timers: timers})
		members = append(members, m)
		off.Peers = append(off.Peers, radio.Peer{Floor: m.FloorAddr(), Media: m.MediaAddr()})
	}
	for i, m := range slices.Backward(members) {
		own := call
		own.OffNetwork = &off
		own.ImplicitRequest = call.ImplicitRequest && i == 0
		testkit.Must(t, m.Join(own))
	}
	return members
}

func (m *member) until(done func(radio.Status) bool) radio.Status {
	m.t.Helper()
	ctx, cancel := context.WithTimeout(m.t.Context(), patience)
	defer cancel()
	status, err := m.Wait(ctx, done)
	if err != nil {
		m.t.Fatalf("%v: %+v", err, status)
	}
	return status
}

func maySend(s radio.Status) bool { return s.MaySend }

func first(s radio.Status) bool { return s.Position == 1 }

func offered(s radio.Status) bool { return s.Offered }

func talking(user mcpt.URI) func(radio.Status) bool {
	return func(s radio.Status) bool { return len(s.Talkers) == 1 && s.Talkers[0].User == user }
}

// says sends some packets, and checks that the listeners hear each once and in order.
func (m *member) says(packets int, listeners ...*member) {
	m.t.Helper()
	for n := range packets {
		words := fmt.Sprint(m.SSRC(), n)
		testkit.Must(m.t, m.SendVoice([]byte(words)))
		for i, listener := range listeners {
			select {
			case voice := <-listener.Voice():
				if string(voice.Payload) != words {
					m.t.Fatalf("listener %d heard %q, not %q", i, voice.Payload, words)
				}
			case <-time.After(patience):
				m.t.Fatalf("listener %d never heard %q: %+v", i, words, listener.Status())
			}
		}
	}
}

// history closes the radio, and returns its logged steps once they have replayed alike.
func (m *member) history() (steps []events.Step) {
	m.t.Helper()
	testkit.Must(m.t, errors.Join(m.Close(), m.journal.Close()))
	archive, err := folder.Open(m.t.Context(), m.dir)
	testkit.Must(m.t, err)
	defer archive.Close()
	var (
		head events.Head
		fold handset.Handset
	)
	for data, err := range archive.Records(m.t.Context(), "call") {
		testkit.Must(m.t, err)
		var record events.Record
		record, head, err = head.Open(data)
		testkit.Must(m.t, err)
		for _, step := range record.Steps {
			if decided, agreed := fold.Follow(&step); !agreed {
				m.t.Fatalf("record %d, %v: logged %v, replayed %v", head.Index, step.Event, step.Decisions, decided)
			}
			steps = append(steps, step)
		}
	}
	return steps
}

func wantActivity(t *testing.T, steps []events.Step, want string) {
	t.Helper()
	var tracker activity.Tracker
	bursts, requests := activity.Page[activity.Burst]{}, activity.Page[activity.Request]{}
	bursts.Limit = 100
	requests.Limit = 100
	for i := range steps {
		changes := tracker.Step(0, &steps[i])
		for _, b := range changes.Bursts {
			bursts.Put(b)
		}
		for _, r := range changes.Requests {
			requests.Put(r)
		}
	}
	var got []string
	talked, _ := bursts.Items()
	for _, b := range talked {
		got = append(got, fmt.Sprint(b.User, " ", b.Packets, " ", b.Ending))
	}
	asked, _ := requests.Items()
	for _, r := range asked {
		got = append(got, fmt.Sprint("asked: ", r.Outcome, " at ", r.Position))
	}
	if text := strings.Join(got, "; "); text != want {
		t.Errorf("the journal shows\n%s, want\n%s", text, want)
	}
}

func inBothDesigns(t *testing.T, test func(t *testing.T, off radio.OffNetwork)) {
	for name, split := range map[string]bool{"7.2.3": false, "split roles": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, radio.OffNetwork{SplitRoles: split})
		})
	}
}

// handsOver takes three radios through a queued request, and checks what their journals show.
func handsOver(t *testing.T, split bool, ann, ben, cy *member) {
	t.Helper()
	testkit.Must(t, ann.Press())
	ann.until(maySend)
	ben.until(talking("ann"))
	cy.until(talking("ann"))
	ann.says(100, ben, cy)
	testkit.Must(t, ben.Press())
	ben.until(first)
	ann.says(100, ben, cy)
	testkit.Must(t, ann.Release())
	ben.until(maySend)
	cy.until(talking("ben"))
	ben.says(50, ann, cy)
	testkit.Must(t, ben.Release())
	for _, m := range []*member{ann, cy} {
		if s := m.until(func(s radio.Status) bool { return len(s.Talkers) == 0 }); s.Dropped.Malformed > 0 || len(m.Voice()) > 0 {
			t.Errorf("dropped %+v, with %d packets unexplained", s.Dropped, len(m.Voice()))
		}
	}
	seen := "ann 200 handed_over; ben 50 released"
	if split {
		seen = "ann 200 released; ben 50 released"
	}
	wantActivity(t, ann.history(), "ann 200 released; ben 50 released; asked: granted at 0")
	// With split roles too, since a radio in the queue goes by the Granted and not the Release before it.
	wantActivity(t, ben.history(), "ann 200 handed_over; ben 50 released; asked: granted at 1")
	steps := cy.history()
	wantActivity(t, steps, seen)
	if edges := len(slices.DeleteFunc(steps, func(s events.Step) bool { return s.Event.Voice == nil })); edges > 25 {
		t.Errorf("250 packets made %d events", edges)
	}
}

func TestPeersHandTheFloorOn(t *testing.T) {
	inBothDesigns(t, func(t *testing.T, off radio.OffNetwork) {
		off.Queueing = true
		group := newGroup(t, unhurried, off, radio.Call{}, "ann", "ben", "cy")
		handsOver(t, off.SplitRoles, group[0], group[1], group[2])
	})
}

func TestPrivateCallIsPreempted(t *testing.T) {
	inBothDesigns(t, func(t *testing.T, off radio.OffNetwork) {
		off.Private = true
		pair := newGroup(t, unhurried, off, radio.Call{ImplicitRequest: true}, "ann", "ben")
		ann, ben := pair[0], pair[1]
		ann.until(maySend)
		ben.until(talking("ann"))
		ann.says(3, ben)
		testkit.Must(t, ben.Press())
		ben.until(func(s radio.Status) bool { return mcpt.Is(s.Denied, mcpt.DenyFloorTaken) })
		testkit.Must(t, ben.PressWith(radio.Request{Type: mcpt.EmergencyCall}))
		ben.until(maySend)
		wantError(t, ann.SendVoice([]byte("x")), radio.ErrNoPermission)
		ben.says(3, ann)
		wantError(t, ben.CancelQueued(), radio.ErrWrongState)
		testkit.Must(t, ann.Leave())
		wantError(t, ann.Press(), radio.ErrNoCall)
		wantActivity(t, ann.history(), "ann 3 revoked; ben 3 call_released; asked: granted at 0")
	})
}

func TestAnEmergencyTakesTheFloorFromAGrantee(t *testing.T) {
	inBothDesigns(t, func(t *testing.T, off radio.OffNetwork) {
		off.Queueing = true
		timers := unhurried
		timers.T233 = time.Hour
		timers.T24 = time.Hour
		group := newGroup(t, timers, off, radio.Call{ImplicitRequest: true}, "ann", "ben", "cy")
		ann, ben, cy := group[0], group[1], group[2]
		ann.until(maySend)
		ann.says(3, ben, cy)
		testkit.Must(t, ben.Press())
		ben.until(first)
		testkit.Must(t, ben.KeepPlace())
		testkit.Must(t, ann.Release())
		ben.until(offered)
		cy.until(talking("ben"))

		testkit.Must(t, cy.PressWith(radio.Request{Type: mcpt.EmergencyCall}))
		cy.until(maySend)
		ben.until(first)
		cy.says(3, ann, ben)
		testkit.Must(t, cy.Release())
		ben.until(offered)
		testkit.Must(t, ben.Press())
		ben.says(3, ann)
		for _, m := range group {
			m.history()
		}
	})
}

func TestOnlyTheOriginatorBroadcasts(t *testing.T) {
	inBothDesigns(t, func(t *testing.T, off radio.OffNetwork) {
		group := newGroup(t, unhurried, off, radio.Call{Type: mcpt.BroadcastCall, ImplicitRequest: true}, "ann", "ben")
		ann, ben := group[0], group[1]
		ann.until(maySend)
		testkit.Must(t, ben.PressWith(radio.Request{Priority: 255}))
		ben.until(func(s radio.Status) bool { return mcpt.Is(s.Denied, mcpt.DenyReceiveOnly) })
		ann.says(3, ben)
	})
}

// The packets that are held back from the machine must still keep T203 from expiring.
func TestATalkerIsForgottenT203AfterItsLastPacket(t *testing.T) {
	const t203 = 300 * time.Millisecond
	timers := unhurried
	timers.T203 = t203
	group := newGroup(t, timers, radio.OffNetwork{}, radio.Call{ImplicitRequest: true}, "ann", "ben")
	ann, ben := group[0], group[1]
	for start := time.Now(); time.Since(start) < 3*t203; {
		ann.says(1, ben)
	}
	ben.until(func(s radio.Status) bool { return s.State == radio.OffSilence })
	var last, expiry events.Event
	var packets events.PacketCount
	for _, step := range ben.history() {
		switch e := step.Event; {
		case e.Voice != nil:
			last = e
			packets += max(e.Voice.More, 1)
		case e.Elapsed != nil:
			expiry = e
		}
	}
	if expiry.Elapsed == nil || expiry.Elapsed.Deadline != last.At.Add(events.Duration(t203)) {
		t.Errorf("of %d packets the last came at %v, and the expiry is %+v", packets, last.At, expiry.Elapsed)
	}
}

func TestAStrangerIsPlayedOnceTheTalkerHasGone(t *testing.T) {
	ann := newMember(t, "ann", radio.Config{Timers: unhurried})
	p := served(t, ann.Radio)
	testkit.Must(t, ann.Join(radio.Call{OffNetwork: &radio.OffNetwork{Peers: []radio.Peer{{Floor: addr(p.floor), Media: addr(p.media)}}}}))
	p.send(mcpt.Message{Type: mcpt.Taken, SSRC: 0xc, User: "cy"})
	ann.until(talking("cy"))
	p.speak(socket(t, "127.0.0.1"), "from no peer")
	testkit.Eventually(t, "the peer's voice", func() bool {
		p.speak(p.media, "hello")
		return len(ann.Voice()) > 0
	})
	voice := <-ann.Voice()
	if s := ann.Status(); string(voice.Payload) != "hello" || s.Dropped.Foreign != 1 {
		t.Errorf("heard %q, with %+v", voice.Payload, s)
	}
	ann.history()
}

func TestBadOffNetworkCallsAreRefused(t *testing.T) {
	r := newPeer(t, "127.0.0.1", radio.Timers{}).radio
	self := radio.Peer{Floor: r.FloorAddr(), Media: r.MediaAddr()}
	a, b := addr(socket(t, "127.0.0.1")), addr(socket(t, "127.0.0.1"))
	floor, media := netip.MustParseAddrPort("239.255.0.1:1"), netip.MustParseAddrPort("239.255.0.1:2")
	for want, call := range map[string]radio.Call{
		"only an off-network call": {Floor: floor, Media: media},
		"no multicast group":       {Floor: a, Media: b, OffNetwork: &radio.OffNetwork{}},
		"another for voice":        {Floor: floor, Media: floor, OffNetwork: &radio.OffNetwork{}},
		`no interface "nowhere0"`:  {Floor: floor, Media: media, OffNetwork: &radio.OffNetwork{Interface: "nowhere0"}},
		"not both":                 {Floor: a, OffNetwork: &radio.OffNetwork{Peers: []radio.Peer{self}}},
		"itself":                   {OffNetwork: &radio.OffNetwork{Peers: []radio.Peer{self}}},
		"one peer, not 2":          {OffNetwork: &radio.OffNetwork{Private: true, Peers: []radio.Peer{{Floor: a, Media: a}, {Floor: b, Media: b}}}},
	} {
		if err := r.Join(call); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
