package events

import (
	"fmt"
	"time"
)

// Time is an instant, in nanoseconds since the Unix epoch. As text it is RFC 3339 in UTC.
type Time int64

// At converts from the standard library's time.
func At(t time.Time) Time { return Time(t.UnixNano()) }

// UTC converts to the standard library's time.
func (t Time) UTC() time.Time { return time.Unix(0, int64(t)).UTC() }

// Add returns the instant d later.
func (t Time) Add(d Duration) Time { return t + Time(d) }

// Sub returns how long after earlier t is.
func (t Time) Sub(earlier Time) Duration { return Duration(t - earlier) }

// MarshalText implements encoding.TextMarshaler.
func (t Time) MarshalText() ([]byte, error) { return t.UTC().MarshalText() }

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Time) UnmarshalText(text []byte) error {
	var parsed time.Time
	if err := parsed.UnmarshalText(text); err != nil {
		return err
	}
	*t = At(parsed)
	return nil
}

// Duration is a length of time in nanoseconds. As text it reads "4s" or "500ms".
type Duration int64

func (d Duration) String() string { return time.Duration(d).String() }

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf(`%q is not a duration such as "4s" or "500ms"`, text)
	}
	*d = Duration(parsed)
	return nil
}
