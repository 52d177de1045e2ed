package replay

import (
	"fmt"

	"github.com/floorlog/floorlog/events"
)

// Fault is what is wrong with a call's records.
type Fault string

// The faults that a source of records can tell apart.
const (
	Altered   Fault = "altered"
	Missing   Fault = "missing"
	Reordered Fault = "reordered"
	CutOff    Fault = "cut_off"
	Added     Fault = "added"   // it follows what was the last record
	Unfiled   Fault = "unfiled" // the chain is whole, but no record in it has the hash that was filed elsewhere
)

// DamageError names the first record that is at fault. It wraps events.ErrDamaged.
type DamageError struct {
	Record events.Index `json:"record"` // 0 if the fault lies in no one record
	Fault  Fault        `json:"kind"`
	Text   string       `json:"-"`
}

func (e *DamageError) Error() string { return fmt.Sprintf("%v: %s", events.ErrDamaged, e.Text) }

// Unwrap returns events.ErrDamaged.
func (e *DamageError) Unwrap() error { return events.ErrDamaged }
