//go:build !linux && !darwin && !freebsd

package node

// diskSpace does not know on this system.
func diskSpace(string) (free, size uint64) { return 0, 0 }
