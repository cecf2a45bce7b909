//go:build !linux

package caddymodule

import (
	"errors"
	"net"
)

func limitUnsent(*net.TCPConn) error { return errors.ErrUnsupported }
