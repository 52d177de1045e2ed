package snapshot

import (
	"errors"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const retryFullDisk = 100 * time.Millisecond

// patientFS waits out a full disk. Pebble would end the process over a failed
// write to its manifest, and with it the voice that is still being relayed.
type patientFS struct {
	vfs.FS
	patient atomic.Bool
	stuck   atomic.Int32
}

func newPatientFS() *patientFS { return &patientFS{FS: vfs.Default} }

// bePatient makes writes wait out a full disk from now on. Until then a full disk is
// an error, so that a start fails rather than hangs.
func (fs *patientFS) bePatient() { fs.patient.Store(true) }

func (fs *patientFS) isStuck() bool { return fs.stuck.Load() > 0 }

func (fs *patientFS) retry(try func() error) error {
	full := func(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
	err := try()
	if !full(err) || !fs.patient.Load() {
		return err
	}
	fs.stuck.Add(1)
	defer fs.stuck.Add(-1)
	for full(err) {
		time.Sleep(retryFullDisk)
		err = try()
	}
	return err
}

func (fs *patientFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	var file vfs.File
	err := fs.retry(func() (err error) {
		file, err = fs.FS.Create(name, category)
		return err
	})
	if err != nil {
		return nil, err
	}
	return patientFile{File: file, fs: fs}, nil
}

type patientFile struct {
	vfs.File
	fs *patientFS
}

func (f patientFile) Write(data []byte) (written int, err error) {
	err = f.fs.retry(func() error {
		n, err := f.File.Write(data[written:])
		written += n
		return err
	})
	return written, err
}
