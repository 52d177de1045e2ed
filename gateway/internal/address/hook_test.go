//go:build unix

package address

import (
	"context"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/floorlog/floorlog/events/testkit"
)

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func always() bool { return true }

// hooked returns a mover whose hook is a shell script. Its "$0.out" is the file returned.
func hooked(t *testing.T, script string) (*Mover, string) {
	hook := filepath.Join(t.TempDir(), "the hook")
	testkit.Must(t, os.WriteFile(hook, []byte("#!/bin/sh\n"+script+"\n"), 0o700))
	return &Mover{
		Shard: "north", Hook: hook, Floor: netip.MustParseAddrPort("192.0.2.1:5002"), Media: netip.MustParseAddrPort("[2001:db8::2]:5004"),
	}, hook + ".out"
}

func TestHookIsToldWhatToDoAndNoSecret(t *testing.T) {
	t.Setenv("FLOORLOG_CLUSTER_SECRET", "secret")
	t.Setenv("REGION", "west")
	m, out := hooked(t, `echo "$@" $REGION $FLOORLOG_CLUSTER_SECRET >> "$0.out"`)
	testkit.Must(t, m.Reset())
	testkit.Must(t, m.Acquire(t.Context(), always))
	testkit.Must(t, m.Release())
	got, err := os.ReadFile(out)
	testkit.Must(t, err)
	const rest = " north 192.0.2.1 2001:db8::2 west\n"
	if string(got) != "release"+rest+"acquire"+rest+"release"+rest {
		t.Fatalf("the hook ran as:\n%s", got)
	}
}

func TestFailingHookIsQuotedBriefly(t *testing.T) {
	m, _ := hooked(t, `printf 'no \033[31mquota'; head -c 100000 /dev/zero | tr '\0' x; exit 3`)
	err := m.Acquire(t.Context(), always)
	refused(t, err, `failed to acquire: exit status 3: "no \x1b[31mquota`)
	if len(err.Error()) > 2*maxHookOutput {
		t.Fatalf("the error has %d bytes", len(err.Error()))
	}
	m.Hook += " that is missing"
	refused(t, m.Reset(), "the address hook")
}

func TestDeposedOwnersHookEndsWithItsChildren(t *testing.T) {
	m, out := hooked(t, `(echo moving; sleep 20; echo moved) > "$0.out" & wait`)
	testkit.Must(t, syscall.Mkfifo(out, 0o600))
	ctx, depose := context.WithCancel(t.Context())
	defer depose()
	failed := make(chan error)
	go func() { failed <- m.Acquire(ctx, always) }()
	child, err := os.Open(out)
	testkit.Must(t, err)
	defer child.Close()
	depose()
	refused(t, <-failed, "killed")
	if said, err := io.ReadAll(child); err != nil || strings.Contains(string(said), "moved") {
		t.Fatalf("the hook's child went on: %q, %v", said, err)
	}
}
