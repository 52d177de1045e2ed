package api

import (
	"errors"
	"fmt"

	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/srtcp"
	"github.com/floorlog/floorlog/gateway/internal/strictjson"
)

// SRTCPOf returns a key as a join or a change gives it.
func SRTCPOf(key srtcp.Key) *SRTCP {
	master, salt := key.Reveal()
	return &SRTCP{Key: master, Salt: salt, MKI: key.MKI().String()}
}

// Format keeps the key out of whatever prints a request.
func (SRTCP) Format(out fmt.State, _ rune) { fmt.Fprint(out, "{SRTCP key}") }

// UnmarshalJSON is as strict as the rest of a request, and quotes no value.
func (s *SRTCP) UnmarshalJSON(data []byte) error {
	type fields SRTCP
	err := strictjson.Decode(data, (*fields)(s))
	if _, invalid := errors.AsType[*events.InvalidError](err); invalid {
		return errors.New(`must be an object with the strings "key", "salt" and "mki", once each, and nothing else`)
	}
	return err
}
