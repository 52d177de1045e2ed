package mcpt

import "fmt"

// Error says why octets are not a floor control message, or why a message
// cannot be encoded. Every error from this package is an *Error.
type Error struct {
	Fault Fault
	// Offset counts octets from the start of the datagram for Split, and from
	// the start of the packet for Marshal and Unmarshal.
	Offset int

	detail string
}

func (e *Error) Error() string {
	return fmt.Sprintf("mcpt: %s at octet %d: %s", e.Fault, e.Offset, e.detail)
}

// Fault is the kind of an Error. The values are few and stable, so they can
// label a metric.
type Fault string

// The faults.
const (
	FaultTruncated      Fault = "truncated"       // a header, packet or field runs past the end
	FaultNotRTCP        Fault = "not_rtcp"        // the version or packet type is not RTCP's
	FaultBadLength      Fault = "bad_length"      // octets follow the packet, its padding is impossible, or it is too long
	FaultForeignName    Fault = "foreign_name"    // RTCP, but not an APP packet named MCPT
	FaultUnknownSubtype Fault = "unknown_subtype" // not in table 8.2.2.1-1
	FaultBadField       Fault = "bad_field"       // a field that can be neither coded nor left out
)

func errorAt(offset int, fault Fault, format string, args ...any) error {
	return &Error{Fault: fault, Offset: offset, detail: fmt.Sprintf(format, args...)}
}
