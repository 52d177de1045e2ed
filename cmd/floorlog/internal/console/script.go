package console

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxLine = 4096 // bytes

// command is a line of a script, or a key.
type command struct {
	verb      verb
	condition string        // what a wait line waits for
	length    time.Duration // or how long it waits
	complaint string        // what is wrong with the input, if there is no verb
	failure   error         // why the input could not be read; the verb is then quit
}

type verb string

const (
	press    verb = "press"
	release  verb = "release"
	position verb = "position"
	wait     verb = "wait"
	quit     verb = "quit"
	toggle   verb = "toggle"
)

// waiter is a wait line that is not over.
type waiter struct {
	over  func(*session) bool
	alarm <-chan time.Time
}

var conditions = map[string]func(*session) bool{
	"granted": func(s *session) bool { return s.status.MaySend || !s.isDown() },
	"done":    func(s *session) bool { return !s.isDown() },
	"taken":   func(s *session) bool { return len(s.status.Talkers) > 0 },
	"idle":    func(s *session) bool { return len(s.status.Talkers) == 0 && !s.status.MaySend },
}

// readScript yields a script's lines as they come. Shells and editors on Windows
// add a byte-order mark, and may write UTF-16.
func readScript(in io.Reader) iter.Seq[command] {
	return func(yield func(command) bool) {
		lines := bufio.NewScanner(transform.NewReader(in, unicode.BOMOverride(transform.Nop)))
		lines.Buffer(nil, maxLine)
		lines.Split(splitLines())
		number := 1
		for ; lines.Scan(); number++ {
			line, _, _ := strings.Cut(strings.TrimPrefix(lines.Text(), "\ufeff"), "#")
			words := strings.Fields(strings.ToLower(line))
			if len(words) == 0 {
				continue
			}
			c, known := parse(words)
			if !known {
				c = command{complaint: fmt.Sprintf("line %d: %.60q is not press, release, position, quit, "+
					"or wait with granted, done, taken, idle or a time such as 2s", number, strings.TrimSpace(line))}
			}
			if !yield(c) {
				return
			}
		}
		err := lines.Err()
		if errors.Is(err, bufio.ErrTooLong) {
			err = fmt.Errorf("line %d is longer than %d bytes", number, maxLine)
		}
		if err != nil {
			yield(command{verb: quit, failure: fmt.Errorf("standard input: %w", err)})
		}
	}
}

// splitLines ends a line at CR, LF or both, without waiting to see what follows a CR.
func splitLines() bufio.SplitFunc {
	afterCR := false
	return func(data []byte, atEnd bool) (int, []byte, error) {
		start := 0
		if afterCR && len(data) > 0 && data[0] == '\n' {
			start = 1
		}
		for i := start; i < len(data); i++ {
			if data[i] == '\r' || data[i] == '\n' {
				afterCR = data[i] == '\r'
				return i + 1, data[start:i], nil
			}
		}
		if atEnd && len(data) > start {
			return len(data), data[start:], nil
		}
		return 0, nil, nil
	}
}

func parse(words []string) (c command, known bool) {
	c.verb = verb(words[0])
	switch c.verb {
	case press, release, position, quit:
		return c, len(words) == 1
	case wait:
		what := strings.Join(words[1:], "")
		if conditions[what] != nil {
			c.condition = what
			return c, true
		}
		var err error
		c.length, err = time.ParseDuration(what)
		return c, err == nil && c.length >= 0
	}
	return c, false
}
