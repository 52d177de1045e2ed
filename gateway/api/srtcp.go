package api

import (
	"fmt"

	"github.com/floorlog/floorlog/events/srtcp"
)

// SRTCPOf returns a key as a join or a change gives it.
func SRTCPOf(key srtcp.Key) *SRTCP {
	master, salt := key.Reveal()
	return &SRTCP{Key: master, Salt: salt, MKI: key.MKI().String()}
}

// Format keeps the key out of whatever prints a request.
func (SRTCP) Format(out fmt.State, _ rune) { fmt.Fprint(out, "{SRTCP key}") }
