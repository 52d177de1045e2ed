//go:build !linux

package address

import (
	"errors"
	"log/slog"
	"net/netip"
)

var errNotLinux = errors.New("needs Linux; elsewhere use an address hook")

type floating struct{}

func newFloating(string, []netip.Addr, *slog.Logger) (*floating, error) { return nil, errNotLinux }
func (*floating) acquire(func() bool) error                             { return errNotLinux }
func (*floating) release() error                                        { return errNotLinux }
