package faults

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/gateway/radio"
)

const userPacket = 40 * time.Millisecond

// user is somebody with a radio. Each voice packet holds the name of its burst,
// which is new whenever the radio gains the floor.
type user struct {
	*radio.Radio
	*member
	mute  atomic.Bool
	heard atomic.Int64 // voice packets
}

func newUser(r *radio.Radio, m *member) *user {
	u := &user{Radio: r, member: m}
	go u.live()
	return u
}

func (u *user) live() {
	ticker := time.NewTicker(userPacket)
	defer ticker.Stop()
	for bursts := 0; ; {
		select {
		case notice, open := <-u.Notices():
			if !open {
				return
			}
			if notice.Kind == radio.FloorGranted {
				bursts++
			}
		case <-u.Voice():
			u.heard.Add(1)
		case <-ticker.C:
			// A grant's notice is queued before the radio may send.
			if u.Status().MaySend && len(u.Notices()) == 0 && !u.mute.Load() {
				_ = u.SendVoice(fmt.Appendf(nil, "%s %d", u.id, bursts)) // it may just have lost the floor
			}
		}
	}
}

func upTo(dice *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(dice.Int64N(int64(limit)))
}

func idle(length time.Duration, going func() bool) {
	for end := time.Now().Add(length); time.Now().Before(end) && going(); {
		time.Sleep(userPacket)
	}
}

// act presses and lets go at random: at times in silence until T1, at times for
// longer than T2, and at times leaving a grant from the queue unanswered.
func (u *user) act(dice *rand.Rand, going func() bool) error {
	for idle(upTo(dice, 3*stopTalking), going); going(); idle(upTo(dice, 5*stopTalking), going) {
		u.mute.Store(dice.IntN(5) == 0)
		if err := u.Press(); err != nil {
			return err
		}
		idle(upTo(dice, 2*stopTalking), going)
		if dice.IntN(3) == 0 && u.KeepPlace() == nil {
			continue
		}
		if err := u.Release(); err != nil {
			return err
		}
	}
	u.mute.Store(false)
	return u.Release()
}

// barge asks for the floor. If that is granted, it closes the radio and talks on from its port for longer than it may.
func (u *user) barge(ctx context.Context, dice *rand.Rand, going func() bool) error {
	u.mute.Store(true)
	err := u.Press()
	asking, cancel := context.WithTimeout(ctx, stopTalking)
	defer cancel()
	status, _ := u.Wait(asking, func(s radio.Status) bool { return s.MaySend })
	err = errors.Join(err, u.Close())
	if err != nil || !status.MaySend {
		return err
	}
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(radioIP, u.media)))
	if err != nil {
		return nil // a child process being started holds the old socket for an instant
	}
	defer conn.Close()
	voice, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SSRC: uint32(u.SSRC())}, Payload: []byte(u.id)}).Marshal()
	for end := time.Now().Add(stopTalking + upTo(dice, 2*grace)); err == nil && time.Now().Before(end) && going(); time.Sleep(userPacket) {
		_, err = conn.WriteToUDPAddrPort(voice, serviceMedia)
	}
	return err
}

// address takes the floor until a listener has heard it, and gives it back. Like a person, it tries again.
func (u *user) address(ctx context.Context, listener *user) error {
	const sentence = 3 // packets
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	for done := false; !done; {
		if ctx.Err() != nil {
			return fmt.Errorf("%s in %+v cannot reach %s in %+v", u.id, u.Status(), listener.id, listener.Status())
		}
		// Behind NAT a listener is unknown until it has sent voice of its own.
		for _, speaker := range []*user{listener, u} {
			attempt, cancel := context.WithTimeout(ctx, stopTalking)
			err := speaker.Press()
			_, refused := speaker.Wait(attempt, func(s radio.Status) bool { return s.MaySend || s.Denied.Present })
			cancel()
			before := listener.heard.Load()
			idle(2*sentence*userPacket, func() bool { return speaker.Status().MaySend && listener.heard.Load() < before+sentence })
			done = refused == nil && speaker.Status().MaySend && listener.heard.Load() >= before+sentence
			err = errors.Join(err, speaker.Release())
			if err != nil {
				return err
			}
			time.Sleep(userPacket)
		}
	}
	return nil
}
