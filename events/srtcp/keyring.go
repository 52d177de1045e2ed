// Package srtcp protects floor messages (TS 24.380 clause 13).
package srtcp

// Keyring is the operator's keys, under which participants' keys are sealed.
type Keyring struct{}
