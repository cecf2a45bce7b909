package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"time"
)

// nginxConfig takes a folder and an address. One process serves, as whoever runs the benchmark.
const nginxConfig = `daemon off; master_process off; pid %[1]s/pid; error_log stderr;
events { worker_connections 8192; }
http {
	access_log off; sendfile on; tcp_nopush on; etag off; keepalive_requests 1000000000; open_file_cache max=1000;
	default_type application/json;
	client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
	server { listen %[2]s backlog=4096; root %[1]s; }
}
`

// startUpstream has nginx serve the pages from files. It shares the cores with what is measured, so it does little.
func (l *lab) startUpstream() error {
	l.upstream = freeAddress()
	files := map[string][]byte{"nginx.conf": fmt.Appendf(nil, nginxConfig, l.dir, l.upstream)}
	for _, a := range []*answer{l.small, l.large} {
		for i, page := range a.whole {
			files[a.path(i)] = page
		}
	}
	if err := writeFiles(l.dir, files); err != nil {
		return err
	}
	_, err := l.launch(l.dir, l.upstream, "nginx", "-e", "stderr", "-p", l.dir, "-c", "nginx.conf")
	return err
}

// startSlowUpstream returns the address of a bank that takes delay over each answer for one client, as nginx cannot.
func (l *lab) startSlowUpstream(client string, delay time.Duration) string {
	pages := http.FileServerFS(os.DirFS(l.dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Consent-Client") == client {
			time.Sleep(delay)
		}
		w.Header().Set("Content-Type", "application/json")
		pages.ServeHTTP(w, r)
	}))
	l.undo = append(l.undo, server.Close)
	return server.Listener.Addr().String()
}

func writeFiles(dir string, files map[string][]byte) error {
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return err
		}
	}
	return nil
}
