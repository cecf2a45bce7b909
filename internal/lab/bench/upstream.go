package main

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"
)

// startUpstream returns the address of a bank that takes delay over each answer, or only over those for slowClient.
// It shares the cores with what is measured, so it does little.
func (l *lab) startUpstream(delay time.Duration, slowClient string) (string, error) {
	if nginx := l.installed("nginx"); nginx != "" && delay == 0 {
		return l.startNginx(nginx)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	l.undo = append(l.undo, func() { _ = listener.Close() })
	responses := map[string][]byte{}
	for _, a := range []*answer{l.small, l.large} {
		for account, page := range a.whole {
			responses[a.path(account)] = fmt.Appendf(nil, "HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", len(page), page)
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serveConnection(conn, responses, delay, slowClient)
		}
	}()
	return listener.Addr().String(), nil
}

func serveConnection(conn net.Conn, responses map[string][]byte, delay time.Duration, slowClient string) {
	defer conn.Close()
	for reader := bufio.NewReader(conn); ; {
		line, err := reader.ReadSlice('\n')
		path := bytes.TrimPrefix(line, []byte("GET "))
		// The gateway adds date filters after the page's size.
		response := responses[string(path[:max(bytes.IndexAny(path, "& "), 0)])]
		slow := slowClient == ""
		for err == nil && len(line) > 2 {
			line, err = reader.ReadSlice('\n')
			slow = slow || string(line) == "X-Consent-Client: "+slowClient+"\r\n"
		}
		if err != nil || response == nil {
			return
		}
		if slow {
			time.Sleep(delay)
		}
		if _, err := conn.Write(response); err != nil {
			return
		}
	}
}

// nginxConfig takes a folder, an address and the head of the paths. One process serves, as whoever runs the benchmark.
const nginxConfig = `daemon off; master_process off; pid %[1]s/pid; error_log stderr;
events { worker_connections 8192; }
http {
	access_log off; sendfile on; tcp_nopush on; etag off; keepalive_requests 1000000000; open_file_cache max=1000;
	default_type application/json;
	client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
	server {
		listen %[2]s backlog=4096; root %[1]s;
		location ~ ^%[3]s(\w+)/transactions$ { try_files /$1-$arg_records =404; }
	}
}
`

func (l *lab) startNginx(program string) (string, error) {
	dir, err := os.MkdirTemp(l.dir, "")
	if err != nil {
		return "", err
	}
	address := freeAddress()
	files := map[string][]byte{"nginx.conf": fmt.Appendf(nil, nginxConfig, dir, address, pathHead)}
	for _, a := range []*answer{l.small, l.large} {
		for account, page := range a.whole {
			files[fmt.Sprintf("%s-%d", account, a.transactions)] = page
		}
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			return "", err
		}
	}
	_, err = l.launch(dir, address, program, "-e", "stderr", "-p", dir, "-c", "nginx.conf")
	return address, err
}
