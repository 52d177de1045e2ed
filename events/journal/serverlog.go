package journal

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// faultMarks are how nats-server says that it will store nothing more until it
// is restarted. It has no other prompt way of saying so.
var faultMarks = []string{"ritical write error", "will be DISABLED", "disabling JetStream"}

// routine begins the warnings that a healthy embedded server gives.
var routine = []string{
	"Plaintext passwords detected",       // of users who exist only in this process
	"failed to be ready for connections", // on the client port that it must not have
	"Metalayer blocking snapshot",        // at every shutdown
	"Waiting for routing to be established",
}

// A serverLog passes one server's messages to slog, and notes its first fault.
type serverLog struct {
	logger *slog.Logger
	fault  atomic.Pointer[error]

	mu     sync.Mutex
	recent map[string]time.Time // at most maxLogKinds
}

func newServerLog(logger *slog.Logger) *serverLog {
	return &serverLog{logger: logger.With("source", "nats"), recent: map[string]time.Time{}}
}

func (l *serverLog) Tracef(string, ...any) {}
func (l *serverLog) Debugf(string, ...any) {}

func (l *serverLog) Noticef(format string, v ...any) { l.logger.Debug(fmt.Sprintf(format, v...)) }
func (l *serverLog) Warnf(format string, v ...any)   { l.report(l.logger.Warn, format, v) }
func (l *serverLog) Errorf(format string, v ...any)  { l.report(l.logger.Error, format, v) }

// Fatalf must not exit, as the server's own logger would.
func (l *serverLog) Fatalf(format string, v ...any) {
	if text := fmt.Sprintf(format, v...); !refusesClientPort(text) {
		l.fail(text)
	}
}

func (l *serverLog) report(emit func(string, ...any), format string, v []any) {
	text := fmt.Sprintf(format, v...)
	for _, mark := range faultMarks {
		if strings.Contains(text, mark) {
			l.fail(text)
		}
	}
	if slices.ContainsFunc(routine, func(start string) bool { return strings.HasPrefix(text, start) }) {
		emit = l.logger.Debug
	}
	if !l.repeats(text) {
		emit(text)
	}
}

// repeats holds back the same complaint about every dial of a peer that is down
// or has the wrong secret.
func (l *serverLog) repeats(text string) bool {
	kind := strings.Map(dropDigit, text) // ports, attempts and connection ids
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.recent[kind]) < logRepeatInterval {
		return true
	}
	if len(l.recent) >= maxLogKinds {
		clear(l.recent)
	}
	l.recent[kind] = time.Now()
	return false
}

func dropDigit(r rune) rune {
	if '0' <= r && r <= '9' {
		return -1
	}
	return r
}

func (l *serverLog) fail(text string) {
	err := errors.New(text)
	l.fault.CompareAndSwap(nil, &err)
}

func (l *serverLog) failure() error {
	if err := l.fault.Load(); err != nil {
		return *err
	}
	return nil
}
