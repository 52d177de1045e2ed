package capture

import "fmt"

// Reason says why a frame was skipped.
type Reason string

// The reasons for which a Reader skips a frame.
const (
	UnknownLink         Reason = "unknown link type"
	NotIP               Reason = "not IP"
	NotUDP              Reason = "not UDP" // nor TCP
	Encrypted           Reason = "IPsec ESP"
	Duplicate           Reason = "duplicate"
	IncompleteFragments Reason = "incomplete fragments"
	BadFragments        Reason = "conflicting fragments"
	ShortHeaders        Reason = "headers cut short"
	BadHeaders          Reason = "malformed headers"
	TooDeep             Reason = "nested too deeply"
)

// Summary accounts for every frame: Read is the sum of Packets, Fragments and
// all of Skipped.
type Summary struct {
	Read      uint64
	Packets   uint64 // frames that were yielded
	Fragments uint64 // frames that became part of a packet yielded under a later frame
	Skipped   map[Reason]uint64
	Warnings  []string
}

// warn adds a warning. Each kind is given once, which bounds the list.
func (s *Summary) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}
