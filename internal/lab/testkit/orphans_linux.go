package testkit

import (
	"os/exec"
	"syscall"
)

// dieWithTests keeps a server from outliving a test run that is killed.
func dieWithTests(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
