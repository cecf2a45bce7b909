package caddymodule

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// limitUnsent leaves the data in flight unlimited, so a fast client is as fast as before.
func limitUnsent(tcp *net.TCPConn) error {
	raw, err := tcp.SyscallConn()
	if err != nil {
		return err
	}
	var refused error
	err = raw.Control(func(fd uintptr) {
		refused = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, mostUnsent)
	})
	return errors.Join(err, refused)
}
