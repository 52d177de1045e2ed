//go:build !unix

package address

import "os/exec"

func endTogether(*exec.Cmd) {}
