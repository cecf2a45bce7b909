package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
)

// target is one set-up, running.
type target struct {
	name, binary   string
	dir            string
	address, admin string
	processes      []*process
	// consents is how many each kind of caller has.
	consents int
	// credentials returns the headers that authenticate a call under consent i.
	credentials func(tokens bool, i int) http.Header
	// trims is true for Consentgate, which also keeps a record of each of the requests.
	trims bool
	// abandoned is how many more requests there may have been, whose answers nobody waited for.
	requests, abandoned atomic.Int64
}

func (l *lab) newTarget(name string) (*target, error) {
	t := &target{name: name, binary: l.binary, address: freeAddress(), admin: freeAddress(), consents: l.consents}
	var err error
	t.dir, err = os.MkdirTemp(l.dir, "")
	return t, err
}

// request asks for a workload's page under consent i.
func (t *target) request(work workload, i int) *http.Request {
	header := t.credentials(work.tokens, i)
	header.Set("ConsentId", consentID(i, work.tokens))
	header.Set("User-Agent", "")
	return &http.Request{URL: &url.URL{Scheme: "http", Host: t.address, Path: work.answer.path(i)}, Header: header}
}

func (t *target) expected(work workload, i int) []byte {
	if t.trims {
		return work.answer.trimmed[i%accounts]
	}
	return work.answer.whole[i%accounts]
}

// proxy keeps a connection for each caller. Caddy's default is fewer, and would make every set-up redial.
func proxy(address, more string) string {
	return fmt.Sprintf("reverse_proxy %s {\ntransport http {\nkeepalive_idle_conns_per_host %d\n}\n%s\n}", address, 2*connections, more)
}

func (l *lab) startCaddy(t *target, global, site string) error {
	config := filepath.Join(t.dir, "Caddyfile")
	caddyfile := fmt.Sprintf("{\nadmin %s\nauto_https off\nskip_install_trust\npersist_config off\ndefault_bind 127.0.0.1\n%s\n}\nhttp://%s {\n%s\n}\n",
		t.admin, global, t.address, site)
	if err := os.WriteFile(config, []byte(caddyfile), 0o600); err != nil {
		return err
	}
	p, err := l.launch(t.dir, t.address, t.binary, "run", "--config", config)
	t.processes = append(t.processes, p)
	return err
}

// startBare is set-up (a). It is sent the same requests as the gateway, credentials included.
func (l *lab) startBare(gateway *target) (*target, error) {
	t, err := l.newTarget("(a) bare proxy")
	if err != nil {
		return nil, err
	}
	t.credentials = gateway.credentials
	return t, l.startCaddy(t, "", proxy(l.upstream, ""))
}

// sidecarPolicy gives the shipped rules their input from OPA's own data. OPA's v0 API answers 404 when it is undefined.
const sidecarPolicy = `package sidecar

allow if {
	call := {
		"version": 1, "action": "read", "now_ms": input.now_ms, "consent": data.consents[input.consent],
		"caller": {"kind": "singleview", "client": "acme", "user": "alice", "issuer": ""},
		"request": {
			"route": "v3.1/account-transactions", "api": "v3.1", "resource": "transactions", "bank": "", "account": input.account,
			"customer_present": false, "further_page": false, "calls_in_window": 0,
		},
	}
	data.consentgate.decision.allow with input as call
}
`

// startSidecar is set-up (b). It authenticates nobody, trims nothing and keeps no record.
func (l *lab) startSidecar(gateway *target) (*target, error) {
	t, err := l.newTarget("(b) OPA sidecar")
	if err != nil {
		return nil, err
	}
	t.credentials = gateway.credentials
	consents := map[string]benchConsent{}
	for i := range 2 * l.consents {
		c := l.consent(i/2, i%2 == 0)
		consents[c.ID] = c
	}
	data, _ := json.Marshal(map[string]map[string]benchConsent{"consents": consents})
	files := map[string][]byte{"data.json": data, "sidecar.rego": []byte(sidecarPolicy)}
	if err := writeFiles(t.dir, files); err != nil {
		return nil, err
	}
	address := freeAddress()
	opa, err := l.launch(t.dir, address, l.opa, "run", "--server", "--addr", address, "--log-level", "error", "--skip-version-check",
		"--optimize-store-for-read-speed", "--ignore", "schema", "--ignore", "*_test.rego",
		"policies", filepath.Join(t.dir, "sidecar.rego"), filepath.Join(t.dir, "data.json"))
	if err != nil {
		return nil, err
	}
	t.processes = append(t.processes, opa)
	// Without response_buffers, Caddy would leave OPA's answer unread and so close the connection.
	ask := proxy(address, "rewrite /v0/data/sidecar/allow?\nresponse_buffers 4KiB\n@allowed status 200\nhandle_response @allowed {\n"+
		proxy(l.upstream, "method GET")+"\n}")
	body := "method POST\nrequest_body {\nset `\\{\"consent\":\"{header.ConsentId}\",\"account\":\"{path.4}\",\"now_ms\":{time.now.unix_ms}\\}`\n}\n"
	return t, l.startCaddy(t, "", body+ask)
}
