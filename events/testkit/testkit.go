// Package testkit holds the helpers that floorlog's own tests share. It is
// exported only because every top-level folder must be able to import it, and
// is of no use to a program that builds on floorlog. It imports nothing of floorlog.
package testkit

import (
	"context"
	"time"
)

// T is the part of testing.TB that is used here. The demos use this package too,
// and naming that type would link package testing into the product.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

// Must ends the test if err is not nil.
func Must(tb T, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatalf("%v", err)
	}
}

// Eventually waits until holds returns true. After 30 seconds it ends the test
// with a message that names what it waited for.
func Eventually(tb T, what string, holds func() bool) {
	tb.Helper()
	if !poll(time.Now().Add(30*time.Second), 2*time.Millisecond, holds) {
		tb.Fatalf("gave up waiting for %s", what)
	}
}

// Retry repeats an operation until it succeeds. After a minute it ends the test
// with the last error. The context interrupts an attempt that hangs.
func Retry(tb T, attempt func(context.Context) error) {
	tb.Helper()
	deadline := time.Now().Add(time.Minute)
	var err error
	succeeds := func() bool {
		// The extra second lets the last attempt fail with an error of its own.
		ctx, cancel := context.WithDeadline(tb.Context(), deadline.Add(time.Second))
		defer cancel()
		err = attempt(ctx)
		return err == nil
	}
	if !poll(deadline, 10*time.Millisecond, succeeds) {
		tb.Fatalf("still failing after a minute: %v", err)
	}
}

// poll reports whether holds returned true by the deadline.
func poll(deadline time.Time, pause time.Duration, holds func() bool) bool {
	for !holds() {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}
