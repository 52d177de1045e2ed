//go:build linux || darwin || freebsd

package node

import "golang.org/x/sys/unix"

// diskSpace returns the bytes that an unprivileged process may still use on a folder's file system, and its size.
func diskSpace(dir string) (free, size uint64) {
	var fs unix.Statfs_t
	if unix.Statfs(dir, &fs) != nil {
		return 0, 0
	}
	block := uint64(fs.Bsize)
	return uint64(fs.Bavail) * block, uint64(fs.Blocks) * block //nolint:unconvert // the types differ between systems
}
