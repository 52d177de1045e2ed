//go:build !linux

package reach

import (
	"log/slog"
	"net/netip"
)

// kernel knows nothing outside Linux, so every path is clear.
type kernel struct{ logger *slog.Logger }

func (*kernel) neighbours() ([]news, <-chan news) { return nil, nil }
func (*kernel) route(_, _ netip.Addr) route       { return route{path: Clear} }
func (*kernel) close()                            {}
func (*kernel) probe(netip.Addr, []netip.Addr)    {}
