//go:build !linux

package local

import "os/exec"

func endWithParent(*exec.Cmd) {}
