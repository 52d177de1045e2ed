package journal

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/floorlog/floorlog/events"
)

// These names are part of the stored layout.
const (
	shardStreamPrefix = "FLOORLOG_"
	placementStream   = "FLOORLOG-PLACEMENT"

	storedRoot    = "floorlog"
	liveRoot      = "floorlog-live"
	placementRoot = "floorlog-placement"
)

// A Shard names a stream of calls: 1 to 48 of a-z, 0-9, _ and -.
type Shard string

// Validate reports whether s can name a shard.
func (s Shard) Validate() error {
	foreign := func(r rune) bool { return r > 'z' || !plain(byte(r)) || 'A' <= r && r <= 'Z' }
	if s == "" || len(s) > maxShardName || strings.ContainsFunc(string(s), foreign) {
		return fmt.Errorf("shard name %q must be 1 to %d of a-z, 0-9, _ and -", string(s), maxShardName)
	}
	return nil
}

func (s Shard) stream() string       { return shardStreamPrefix + string(s) }
func (s Shard) allSubjects() string  { return storedRoot + "." + string(s) + ".>" }
func (s Shard) liveSubjects() string { return liveRoot + "." + string(s) + ".>" }
func (s Shard) ownerSubject() string { return storedRoot + "." + string(s) + ".owner" }
func (s Shard) callPrefix() string   { return storedRoot + "." + string(s) + ".call." }

// callSubject gives a call its own literal subject under prefix.
func callSubject(prefix string, call events.CallID) (string, error) {
	if err := call.Validate(); err != nil {
		return "", fmt.Errorf("journal: call id %w", err)
	}
	return prefix + escape(call), nil
}

func plain(b byte) bool {
	return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9' || b == '_' || b == '-'
}

// escape percent-encodes an id into one subject token. Package url would leave
// dots, which separate tokens.
func escape(call events.CallID) string {
	const hex = "0123456789ABCDEF"
	var token strings.Builder
	token.Grow(len(call))
	for _, b := range []byte(call) {
		if plain(b) {
			token.WriteByte(b)
		} else {
			token.Write([]byte{'%', hex[b>>4], hex[b&0xf]})
		}
	}
	return token.String()
}

// unescape accepts only escape's own spelling, since a second subject for one
// call would have a second fence.
func unescape(token string) (events.CallID, bool) {
	id, err := url.PathUnescape(token)
	call := events.CallID(id)
	return call, err == nil && escape(call) == token
}
