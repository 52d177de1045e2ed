package console

import (
	"bufio"
	"io"
	"iter"
	"time"
)

// Keys that a raw terminal no longer turns into signals.
const (
	controlC         = 0x03
	controlD         = 0x04
	controlBackslash = 0x1c
	escape           = 0x1b
)

// A key that is held down repeats faster than anybody taps.
const autoRepeat = 100 * time.Millisecond

// readKeys yields what is typed at a raw terminal, until that hangs up.
func readKeys(in io.Reader) iter.Seq[command] {
	return func(yield func(command) bool) {
		keys := bufio.NewReader(in)
		var spaces spaceBar
		for {
			key, err := keys.ReadByte()
			var c command
			switch {
			case err != nil:
				return
			case key == ' ':
				c = spaces.hit(time.Now())
			case key == 'p', key == 'P':
				c.verb = position
			case key == 'q', key == 'Q', key == controlC, key == controlD, key == controlBackslash:
				c.verb = quit
			case key == escape:
				_, _ = keys.Discard(keys.Buffered()) // F1 and F2 end in P and Q
			}
			if (c.verb != "" || c.complaint != "") && !yield(c) {
				return
			}
		}
	}
}

// spaceBar keeps a held key from flooding the call with requests. The first two
// repeats cannot be told from taps, but they cancel out.
type spaceBar struct {
	last  time.Time
	rapid int
}

func (s *spaceBar) hit(now time.Time) command {
	s.rapid++
	if now.Sub(s.last) > autoRepeat {
		s.rapid = 0
	}
	s.last = now
	switch {
	case s.rapid < 2:
		return command{verb: toggle}
	case s.rapid == 2:
		return command{complaint: "a terminal cannot tell when a key comes up: tap the space bar to talk, and tap it again to stop"}
	}
	return command{}
}
