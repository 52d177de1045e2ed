//go:build !386 && !s390x

package udp

import (
	"net"
	"slices"
	"strconv"
	"sync"
	"time"
)

// zonesFor is how long the host's list of interfaces is believed.
const zonesFor = time.Second

// zoneTable translates the zones of link-local IPv6 addresses, as package net does.
type zoneTable struct {
	mu         sync.Mutex
	read       time.Time
	interfaces []net.Interface
}

var zones zoneTable

func (z *zoneTable) find(matches func(net.Interface) bool) (net.Interface, bool) {
	z.mu.Lock()
	defer z.mu.Unlock()
	if time.Since(z.read) > zonesFor {
		z.interfaces, _ = net.Interfaces() // without them, zones are numbers
		z.read = time.Now()
	}
	if i := slices.IndexFunc(z.interfaces, matches); i >= 0 {
		return z.interfaces[i], true
	}
	return net.Interface{}, false
}

func (z *zoneTable) name(index uint32) string {
	if index == 0 {
		return ""
	}
	if found, ok := z.find(func(i net.Interface) bool { return i.Index == int(index) }); ok {
		return found.Name
	}
	return strconv.Itoa(int(index))
}

func (z *zoneTable) index(name string) uint32 {
	if name == "" {
		return 0
	}
	if found, ok := z.find(func(i net.Interface) bool { return i.Name == name }); ok {
		return uint32(found.Index)
	}
	number, _ := strconv.ParseUint(name, 10, 32) // 0 is no zone
	return uint32(number)
}
