package bench

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/floorlog/floorlog/events/mcpt"
)

const (
	// resendAfter is a radio's T100 and T101 (11.1.1).
	resendAfter = 500 * time.Millisecond

	// timerSlack is how late this process's own timers may fire without that counting against the node.
	timerSlack = 2 * time.Millisecond

	// grace is how long past the run's end an answer is awaited.
	grace = 2 * time.Second

	// voiceFrame is an AMR-WB frame at 12.65 kbit/s.
	voiceFrame = 33

	// maxSteps bounds the work of counting presses that never got their turn.
	maxSteps = 100
)

// run presses the button on a fixed schedule. A press whose turn is delayed
// by the one before is still timed from when it was due, so a stall shows in
// every press that it held up.
func (g *group) run(ctx context.Context, start, end time.Time) error {
	phases := rand.New(rand.NewPCG(uint64(g.number), 0))
	first := func(period time.Duration) time.Time {
		if period == 0 {
			return end
		}
		return start.Add(time.Duration(phases.Int64N(int64(period))))
	}
	every, lifetime := time.Duration(g.Every), time.Duration(g.Lifetime)
	press, renewal := first(every), first(lifetime)
	for {
		next := min(press.Sub(start), renewal.Sub(start), end.Sub(start))
		onTime := time.Since(start) <= next
		switch {
		case !sleepUntil(ctx, start.Add(next)):
			return ctx.Err()
		case !time.Now().Before(end):
			g.forgo(press, end, every)
			return nil
		case renewal.Before(press):
			if err := g.renew(ctx, end); err != nil {
				return err
			}
			renewal = renewal.Add(lifetime)
		default:
			from := press
			if now := time.Now(); onTime && now.Sub(press) <= timerSlack {
				from = now
			}
			g.burst(ctx, from, end)
			press = press.Add(every)
		}
	}
}

// forgo counts as missed every press that was due between due and the run's end, each with its wait so far.
func (g *group) forgo(due, end time.Time, every time.Duration) {
	if !due.Before(end.Add(-timerSlack)) {
		return
	}
	left := int64((end.Sub(due) + every - 1) / every)
	g.tally.missed.Add(uint64(left))
	for step := (left + maxSteps - 1) / maxSteps; left > 0; left -= step {
		g.access.add(end.Sub(due), min(step, left))
		due = due.Add(every * time.Duration(step))
	}
}

func (g *group) burst(ctx context.Context, due, end time.Time) {
	granted, answered := g.ask(ctx, mcpt.Request, mcpt.Granted, end.Add(grace))
	g.access.add(granted.Sub(due), 1)
	if !answered {
		g.tally.missed.Add(1)
		return
	}
	g.tally.granted.Add(1)
	g.speak(ctx, granted, min(time.Duration(g.Talk), end.Sub(granted)))
	if _, answered := g.ask(ctx, mcpt.Release, mcpt.Idle, end.Add(grace)); answered {
		g.tally.released.Add(1)
	}
}

// ask sends a message until it is answered, and returns when that was or when it gave up.
func (g *group) ask(ctx context.Context, kind, want mcpt.Type, giveUp time.Time) (at time.Time, answered bool) {
	message := mcpt.Message{Type: kind, SSRC: g.ssrc(g.talker())}
	packet, _ := message.Marshal() // it has no field that could be wrong
	for len(g.answers) > 0 {
		<-g.answers
	}
	resend := time.NewTicker(resendAfter)
	defer resend.Stop()
	for {
		_, _ = g.station.floor.WriteToUDPAddrPort(packet, g.floor) // a failure is a lost packet
		for waiting := true; waiting; {
			select {
			case a := <-g.answers:
				if a.kind == want {
					return a.at, true
				}
			case <-resend.C:
				waiting = false
			case <-ctx.Done():
				return time.Now(), false
			}
		}
		if time.Now().After(giveUp) {
			return time.Now(), false
		}
		g.tally.resent.Add(1)
	}
}

// speak holds the floor, and sends whatever voice is due meanwhile.
func (g *group) speak(ctx context.Context, from time.Time, length time.Duration) {
	until := from.Add(length)
	if g.VoiceRate > 0 {
		header := rtp.Header{Version: 2, PayloadType: talkerType, SSRC: uint32(g.ssrc(g.talker()))}
		packet := make([]byte, header.MarshalSize()+voiceFrame)
		gap := time.Second / time.Duration(g.VoiceRate)
		// The last packet goes a whole gap before the Release, so that the Release cannot overtake it.
		for due := from; !due.Add(gap).After(until) && sleepUntil(ctx, due) && time.Now().Before(until); due = due.Add(gap) {
			header.SequenceNumber++
			header.Timestamp += 320
			_, _ = header.MarshalTo(packet)                            // it fits
			_, _ = g.station.media.WriteToUDPAddrPort(packet, g.media) // a failure is a lost packet
			g.tally.spoken.Add(1)
		}
	}
	sleepUntil(ctx, until)
}
