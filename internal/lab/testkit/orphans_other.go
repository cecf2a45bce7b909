//go:build !linux

package testkit

import "os/exec"

func dieWithTests(*exec.Cmd) {}
