// Package address brings a shard's service address to this host and takes it
// away again: as a floating IP on an interface, or through an operator's hook.
// It also tells whether radios could reach the address here.
package address

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	hookTimeout   = 30 * time.Second
	maxHookOutput = 512 // bytes of it kept for an error
)

// Mover moves one shard's address. With neither Interface nor Hook it does
// nothing, and binding the sockets is all it takes.
type Mover struct {
	Shard        string
	Floor, Media netip.AddrPort
	Interface    string
	Hook         string
	Logger       *slog.Logger

	float *floating

	mu     sync.Mutex
	held   bool                  // from Acquire until Release
	seenOn map[netip.Addr]string // the interface that last had each of the two IPs
}

// Reset checks the settings, and gives up whatever an earlier process left on this host.
func (m *Mover) Reset() (err error) {
	if m.Hook != "" {
		if _, err := exec.LookPath(m.Hook); err != nil {
			return fmt.Errorf("the address hook: %w", err)
		}
	}
	if m.Interface != "" {
		ips := slices.Compact([]netip.Addr{m.Floor.Addr(), m.Media.Addr()})
		m.float, err = newFloating(m.Interface, ips, m.Logger)
		if err != nil {
			return fmt.Errorf("the floating IP on %s: %w", m.Interface, err)
		}
	}
	return m.Release()
}

// Acquire brings the address here. A floating IP then stays for as long as leased returns true.
func (m *Mover) Acquire(ctx context.Context, leased func() bool) error {
	if m.float != nil {
		if err := m.float.acquire(leased); err != nil {
			return fmt.Errorf("adding the floating IP to %s: %w", m.Interface, err)
		}
	}
	if err := m.runHook(ctx, "acquire"); err != nil {
		return err
	}
	m.setHeld(true)
	return nil
}

func (m *Mover) setHeld(held bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.held = held
}

// Release gives the address up. It may be called when the address is not held.
func (m *Mover) Release() error {
	m.dropUnsent()
	m.setHeld(false)
	var err error
	if m.float != nil {
		err = m.float.release()
	}
	return errors.Join(err, m.runHook(context.Background(), "release"))
}

func (m *Mover) runHook(ctx context.Context, action string) error {
	if m.Hook == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, hookTimeout)
	defer cancel()
	hook := exec.CommandContext(ctx, m.Hook, action, m.Shard, m.Floor.Addr().String(), m.Media.Addr().String())
	// The hook must not see the node's own variables, which hold its token and the cluster's secret.
	hook.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "FLOORLOG_") })
	var output hookOutput
	hook.Stdout = &output
	hook.Stderr = &output
	hook.WaitDelay = time.Second
	killChildrenOnCancel(hook)
	if err := hook.Run(); err != nil {
		return fmt.Errorf("the address hook failed to %s: %w: %q", action, err, []byte(output))
	}
	return nil
}

// hookOutput keeps the first maxHookOutput bytes of what is written to it.
type hookOutput []byte

func (h *hookOutput) Write(data []byte) (int, error) {
	*h = append(*h, data[:min(len(data), maxHookOutput-len(*h))]...)
	return len(data), nil
}
