package config

import (
	"fmt"
	"strings"
)

// Error is a fault in the settings, with as much as is known of where it is.
type Error struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Key     string `json:"key,omitempty"` // a path, such as profiles.fire.timers.t2
	Message string `json:"message"`
}

func (e *Error) Error() string {
	var where strings.Builder
	switch {
	case e.Line != 0:
		fmt.Fprintf(&where, "%s:%d: ", e.File, e.Line)
	case e.File != "":
		where.WriteString(e.File + ": ")
	}
	if e.Key != "" {
		where.WriteString(e.Key + ": ")
	}
	return where.String() + e.Message
}

// Split returns the errors that were joined to make err.
func Split(err error) (each []*Error) {
	switch e := err.(type) { //nolint:errorlint // a wrapper's text would be lost by looking inside it
	case nil:
	case *Error:
		return []*Error{e}
	case interface{ Unwrap() []error }:
		if !strings.Contains(err.Error(), "\n") && len(e.Unwrap()) > 1 { // one sentence that wraps several
			return []*Error{{Message: err.Error()}}
		}
		for _, part := range e.Unwrap() {
			each = append(each, Split(part)...)
		}
	default:
		return []*Error{{Message: err.Error()}}
	}
	return each
}
