package console

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/audio"
	"github.com/floorlog/floorlog/gateway/radio"
)

const (
	// maxLag is how far a sender that was held up may catch up in a rush.
	maxLag = 200 * time.Millisecond

	settleEvery = 100 * time.Millisecond
)

// play begins a burst with the sound, from its start.
func (s *session) play() {
	ctx, cancel := context.WithCancel(context.Background())
	played := make(chan error, 1)
	s.played = played
	s.mute = func() {
		cancel()
		s.played = nil
	}
	s.jobs.Go(func() { played <- s.speak(ctx) })
}

// speak keeps to a timetable, so that late wake-ups do not add up. It returns nil at the sound's end.
func (s *session) speak(ctx context.Context) error {
	due := time.Now()
	warned := false
	for payload := range s.Sound.Packets(s.Codec) {
		switch err := s.Radio.SendVoice(payload); {
		case errors.Is(err, radio.ErrNoPermission), errors.Is(err, radio.ErrClosed):
			return err
		case err != nil && !warned:
			warned = s.warn(err.Error())
		}
		due = due.Add(audio.PacketTime)
		if time.Since(due) > maxLag {
			due = time.Now()
		}
		select {
		case <-time.After(time.Until(due)):
		case <-ctx.Done():
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// endBurst lets go of the button if the sound has run out.
func (s *session) endBurst(why error) {
	s.mute()
	if why == nil {
		s.obey(command{verb: release})
	}
}

// warn passes a warning from another goroutine to the session's own, and reports whether there was room for it.
func (s *session) warn(text string) bool {
	select {
	case s.warned <- text:
		return true
	default:
		return false
	}
}

// record saves what the radio hears until it is closed.
func (s *session) record() (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("recording: %w", err)
		}
	}()
	tape, err := audio.NewRecorder(s.Tape)
	tick := time.NewTicker(settleEvery)
	defer tick.Stop()
	for warned := false; err == nil; {
		select {
		case voice, open := <-s.Radio.Voice():
			if !open {
				return tape.Flush()
			}
			if !tape.Hear(time.Now(), &voice) && !warned {
				warned = s.warn(fmt.Sprintf("voice of RTP payload type %d is not G.711, and is not recorded", voice.PayloadType))
			}
		case <-tick.C:
			if len(s.Radio.Voice()) == 0 { // otherwise a waiting packet may belong in the part that would be written
				err = tape.Settle(time.Now())
			}
		}
	}
	return err
}
