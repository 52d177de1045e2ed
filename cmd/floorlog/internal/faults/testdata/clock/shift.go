// This file and shift_amd64.s are added to package main when the fault suite builds
// floorlog. They shift the process's wall clock by the seconds in a file, which the
// suite changes while the process runs. The monotonic clock is left alone.
//
// They replace the pointer through which Go's runtime asks the kernel for the time.
// A change to package time would do the same, but everything would be compiled again.

package main

import (
	"os"
	"syscall"
	"unsafe"
)

var (
	clockShift  unsafe.Pointer // to an int64 of seconds, mapped from the file
	kernelClock uintptr        // the kernel's clock_gettime
)

func installClockShift()

func init() {
	path := os.Getenv("FAULTS_CLOCK_FILE")
	if path == "" {
		return
	}
	file, err := os.Open(path)
	if err != nil {
		panic(err)
	}
	defer file.Close()
	mapped, err := syscall.Mmap(int(file.Fd()), 0, 8, syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		panic(err)
	}
	clockShift = unsafe.Pointer(&mapped[0])
	installClockShift()
}
