//go:build !unix

package address

import "os/exec"

func killChildrenOnCancel(*exec.Cmd) {}
