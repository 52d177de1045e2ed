package radio_test

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/radio"
)

var (
	granted = mcpt.Message{Type: mcpt.Granted, AudioSSRC: mcpt.Some[mcpt.SSRC](0xa1)}
	taken   = mcpt.Message{Type: mcpt.Taken, GrantedParty: "sip:ben@example.test", AudioSSRC: mcpt.Some[mcpt.SSRC](0xb)}
	idle    = mcpt.Message{Type: mcpt.Idle}
)

func place(position mcpt.Position) mcpt.Message {
	return mcpt.Message{Type: mcpt.PositionInfo, QueueInfo: mcpt.Some(mcpt.QueueInfo{Position: position})}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func TestBurst(t *testing.T) {
	for _, ip := range []string{"127.0.0.1", "::1"} {
		t.Run(ip, func(t *testing.T) {
			p := newPeer(t, ip, radio.Timers{})
			p.join(radio.Call{FloorSSRC: mcpt.Some[mcpt.SSRC](0xf)})
			wantError(t, p.radio.SendVoice([]byte("early")), radio.ErrNoPermission)

			testkit.Must(t, p.radio.Press())
			if request := p.expect("Request priority=5"); request.SSRC != 0xf {
				t.Errorf("the Request is headed %s, want mc_floor_ssrc", request.SSRC)
			}
			p.send(granted)
			p.wait(func(s radio.Status) bool { return s.MaySend })
			testkit.Must(t, p.radio.SendVoice([]byte("one")))
			testkit.Must(t, p.radio.SendVoice([]byte("two")))
			one, two := p.expectVoice(), p.expectVoice()
			if one.SSRC != 0xa1 || string(one.Payload) != "one" || !one.Marker || two.Marker ||
				two.SequenceNumber-one.SequenceNumber != 1 || two.Timestamp-one.Timestamp != 160 {
				t.Errorf("sent %v then %v", one, two)
			}

			testkit.Must(t, p.radio.Release())
			p.expect("Release")
			wantError(t, p.radio.SendVoice([]byte("late")), radio.ErrNoPermission)
			p.send(idle)
			p.waitIn(radio.HasNoPermission)
		})
	}
}

func TestRequestIsRepeatedThenTimesOut(t *testing.T) {
	p := joinedPeer(t, radio.Timers{T101: 5 * time.Millisecond})
	testkit.Must(t, p.radio.PressWith(radio.Request{Priority: 9, Type: mcpt.EmergencyCall}))
	for range 3 {
		p.expect("Request priority=9 [emergency]")
	}
	p.notice(radio.RequestTimedOut)
	p.waitIn(radio.HasNoPermission)
}

func TestCausesAreKept(t *testing.T) {
	p := joinedPeer(t, radio.Timers{})
	testkit.Must(t, p.radio.Press())
	p.send(mcpt.Message{Type: mcpt.Deny, Cause: mcpt.Some(mcpt.DenyQueueFull)})
	p.wait(func(s radio.Status) bool { return mcpt.Is(s.Denied, mcpt.DenyQueueFull) })

	testkit.Must(t, p.radio.Press())
	p.send(granted, mcpt.Message{Type: mcpt.Revoke, Cause: mcpt.Some(mcpt.RevokePreempted)})
	if s := p.waitIn(radio.PendingRelease); s.MaySend || s.Denied.Present || !mcpt.Is(s.Revoked, mcpt.RevokePreempted) {
		t.Errorf("after the revoke: %+v", s)
	}
}

func TestQueuedGrant(t *testing.T) {
	queued := func(t *testing.T) *peer {
		p := joinedPeer(t, radio.Timers{})
		wantError(t, p.radio.RequestPosition(), radio.ErrWrongState)
		testkit.Must(t, p.radio.Press())
		p.expect("Request priority=5")
		p.send(place(2))
		p.waitIn(radio.Queued)
		testkit.Must(t, p.radio.RequestPosition())
		p.expect("PositionRequest")
		p.send(place(1))
		p.wait(func(s radio.Status) bool { return s.Position == 1 })
		return p
	}
	t.Run("button held", func(t *testing.T) {
		p := queued(t)
		p.send(granted)
		p.waitIn(radio.HasPermission)
	})
	t.Run("button up", func(t *testing.T) {
		p := queued(t)
		testkit.Must(t, p.radio.KeepPlace())
		p.send(granted)
		p.wait(func(s radio.Status) bool { return s.Offered && !s.MaySend })
		testkit.Must(t, p.radio.Press())
		p.waitIn(radio.HasPermission)
	})
}

func TestOtherControls(t *testing.T) {
	p := joinedPeer(t, radio.Timers{})
	testkit.Must(t, p.radio.StopMedia())
	p.expect("MediaFlow stop")
	testkit.Must(t, p.radio.ResumeMedia())
	p.expect("MediaFlow resume")

	testkit.Must(t, p.radio.CancelQueued("sip:ben@example.test"))
	p.expect("QueuedRequests cancel user=sip:ann@example.test users=[sip:ben@example.test]")
	p.send(mcpt.Message{Type: mcpt.QueuedRequests, Purpose: mcpt.Some(mcpt.PurposeResult), Result: mcpt.Some(mcpt.CancelQueueEmpty)})
	if result := p.notice(radio.CancelAnswered).Message.Result; !mcpt.Is(result, mcpt.CancelQueueEmpty) {
		t.Errorf("result %v", result)
	}

	testkit.Must(t, p.radio.SetLocation(mcpt.Location{Type: mcpt.LocationCoordinates, Value: []byte{1, 2, 3, 4, 5, 6}}))
	testkit.Must(t, p.radio.Press())
	p.expect("Request priority=5 location=coordinates:010203040506")
}

func TestEarlyMessagesWaitForJoin(t *testing.T) {
	p := newPeer(t, "127.0.0.1", radio.Timers{})
	stranger := socket(t, "127.0.0.1")
	// Overflowing the store by one shows that all of them have been read.
	for range 32 {
		p.write(stranger, p.radio.FloorAddr(), p.encode(taken))
	}
	p.send(granted)
	p.wait(func(s radio.Status) bool { return s.Dropped.Early == 1 })

	p.join(radio.Call{ImplicitRequest: true})
	if s := p.radio.Status(); !s.MaySend || s.Dropped.Foreign != 31 {
		t.Errorf("after joining: %+v", s)
	}
}

func TestHearsOnlyTheServer(t *testing.T) {
	p := joinedPeer(t, radio.Timers{})
	stranger := socket(t, "127.0.0.1")
	testkit.Must(t, p.radio.Press())
	p.write(stranger, p.radio.FloorAddr(), p.encode(granted))
	p.speak(stranger, "noise")
	p.write(p.media, p.radio.MediaAddr(), []byte{0x80})
	p.speak(p.media, "")
	p.speak(p.media, "hello")
	// A broken tail does not cost the message before it.
	p.write(p.floor, p.radio.FloorAddr(), append(p.encode(taken), 0xff))

	s := p.wait(func(s radio.Status) bool {
		return s.Dropped == radio.Dropped{Foreign: 2, Malformed: 2} && len(p.radio.Voice()) > 0
	})
	if s.MaySend || len(s.Talkers) != 1 || s.Talkers[0].User != taken.GrantedParty {
		t.Errorf("status %+v", s)
	}
	if voice := <-p.radio.Voice(); voice.SSRC != 0xb || string(voice.Payload) != "hello" {
		t.Errorf("heard %+v", voice)
	}
}

func TestUnreadChannelsOverflowWithoutBlocking(t *testing.T) {
	p := joinedPeer(t, radio.Timers{})
	for n := 1; n <= 260; n++ {
		p.send(idle)
		p.speak(p.media, "x")
		p.wait(func(s radio.Status) bool {
			return len(p.radio.Notices())+int(s.Dropped.Notices) == n && len(p.radio.Voice())+int(s.Dropped.Voice) == n
		})
	}
	if dropped := p.radio.Status().Dropped; dropped != (radio.Dropped{Notices: 4, Voice: 4}) {
		t.Errorf("dropped %+v", dropped)
	}
}

func TestLifeCycle(t *testing.T) {
	p := newPeer(t, "127.0.0.1", radio.Timers{})
	r := p.radio
	never := func(radio.Status) bool { return false }
	wantError(t, r.Press(), radio.ErrNoCall)
	p.join(radio.Call{ImplicitRequest: true, Granted: true})
	testkit.Must(t, r.SendVoice([]byte("x")))
	wantError(t, r.Join(radio.Call{Floor: addr(p.floor), Media: addr(p.media)}), radio.ErrWrongState)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := r.Wait(ctx, never)
	wantError(t, err, context.Canceled)

	testkit.Must(t, r.Leave())
	wantError(t, r.Press(), radio.ErrNoCall)
	wantError(t, r.SendVoice([]byte("x")), radio.ErrNoPermission)

	go r.Close()
	s, err := r.Wait(t.Context(), never)
	wantError(t, err, radio.ErrClosed)
	wantError(t, r.Press(), radio.ErrClosed)
	if _, open := <-r.Voice(); open || s.State != radio.StartStop {
		t.Errorf("after Close: voice open %t, in %q", open, s.State)
	}
}

func TestBadValuesAreNamed(t *testing.T) {
	p := newPeer(t, "127.0.0.1", radio.Timers{})
	listen := func(config radio.Config) error { _, err := radio.Listen(config); return err }
	for name, err := range map[string]error{
		"User":        listen(radio.Config{}),
		"Timers":      listen(radio.Config{User: "a", Timers: radio.Timers{T100: -1}}),
		"PayloadType": listen(radio.Config{User: "a", PayloadType: 200}),
		"ListenMedia": listen(radio.Config{User: "a", ListenMedia: addr(p.media)}),
		"Media":       p.radio.Join(radio.Call{Floor: addr(p.floor)}),
		"IP version":  p.radio.Join(radio.Call{Floor: netip.AddrPortFrom(netip.IPv6Loopback(), addr(p.floor).Port()), Media: addr(p.media)}),
		"Queued":      p.radio.CancelQueued(mcpt.URI(strings.Repeat("x", 300))),
		"Location":    p.radio.SetLocation(mcpt.Location{Type: mcpt.LocationCoordinates}),
	} {
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("got %v, want an error that names %s", err, name)
		}
	}
}

// TestConcurrentUse is for the race detector: Close meets commands, packets and timers.
func TestConcurrentUse(t *testing.T) {
	p := joinedPeer(t, radio.Timers{T100: time.Microsecond, T101: time.Microsecond, T103: time.Microsecond})
	r := p.radio
	var users sync.WaitGroup
	for _, use := range []func() error{r.Press, r.Release, func() error { return r.SendVoice([]byte("x")) }} {
		users.Go(func() {
			for !errors.Is(use(), radio.ErrClosed) {
				r.Status()
			}
		})
	}
	for range 20 {
		p.send(granted, taken, idle)
		p.speak(p.media, "x")
	}
	p.notice(radio.FloorTaken)
	testkit.Must(t, r.Close())
	users.Wait()
}
