package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"time"
)

// serveUpstream answers with as little work as it can, since it shares the cores with what is measured.
func serveUpstream(listener net.Listener, answers []*answer, delay time.Duration) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go serveConnection(conn, answers, delay)
	}
}

func serveConnection(conn net.Conn, answers []*answer, delay time.Duration) {
	defer conn.Close()
	reader, responses := bufio.NewReader(conn), map[*answer]template{}
	for {
		line, err := reader.ReadSlice('\n')
		_, rest, found := bytes.Cut(line, []byte(pathHead))
		if err != nil || !found || len(rest) < len(blank) {
			return
		}
		// The longer query is tried last, since the shorter one is its start.
		account, wanted := string(rest[:len(blank)]), answers[0]
		for _, a := range answers[1:] {
			if bytes.Contains(rest, []byte(a.query)) {
				wanted = a
			}
		}
		for len(line) > 2 {
			if line, err = reader.ReadSlice('\n'); err != nil {
				return
			}
		}
		if responses[wanted].text == nil {
			responses[wanted] = newTemplate(fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
				len(wanted.whole.text), wanted.whole.text))
		}
		time.Sleep(delay)
		if _, err := conn.Write(responses[wanted].fill(account)); err != nil {
			return
		}
	}
}
