// Package faults tests and measures a cluster from outside, as real processes
// of the real binary. It holds only tests; docs/cluster.md says how to run the
// long ones.
package faults
