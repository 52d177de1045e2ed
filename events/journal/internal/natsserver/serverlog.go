package natsserver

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

const (
	// A message is logged once in logRepeatInterval, however often the server repeats it.
	logRepeatInterval = 10 * time.Second
	// maxLogKinds bounds the memory of recent messages.
	maxLogKinds = 256
)

// failureMarks are the phrases in which nats-server logs that it will store nothing
// more until it is restarted. It has no other prompt way of saying so. The first
// lacks its initial, which the server writes in either case.
var failureMarks = []string{"ritical write error", "will be DISABLED", "disabling JetStream"}

// routineWarnings are the beginnings of the warnings that a healthy embedded server gives.
var routineWarnings = []string{
	"Plaintext passwords detected",       // of users who exist only in this process
	"failed to be ready for connections", // on the client port that it must not have
	"Metalayer blocking snapshot",        // at every shutdown
	"Waiting for routing to be established",
}

// A serverLog passes one server's messages to slog, and notes its first failure.
type serverLog struct {
	logger       *slog.Logger
	firstFailure atomic.Pointer[error]

	mu     sync.Mutex
	recent map[string]time.Time // when each kind of message was last logged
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
	if text := fmt.Sprintf(format, v...); !isClientPortFailure(text) {
		l.fail(text)
	}
}

func (l *serverLog) report(emit func(string, ...any), format string, v []any) {
	text := fmt.Sprintf(format, v...)
	for _, mark := range failureMarks {
		if strings.Contains(text, mark) {
			l.fail(text)
		}
	}
	if slices.ContainsFunc(routineWarnings, func(start string) bool { return strings.HasPrefix(text, start) }) {
		emit = l.logger.Debug
	}
	if !l.isRepeat(text) {
		emit(text)
	}
}

// isRepeat reports whether a message like text was logged lately, and otherwise notes
// this one. The server complains at every dial of a peer that is down or has the wrong secret.
func (l *serverLog) isRepeat(text string) bool {
	kind := strings.Map(dropDigit, text) // ports, attempts and connection ids differ each time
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
	l.firstFailure.CompareAndSwap(nil, &err)
}

func (l *serverLog) failure() error {
	if err := l.firstFailure.Load(); err != nil {
		return *err
	}
	return nil
}
