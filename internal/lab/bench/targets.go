package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/policies"
)

// target is one set-up, running.
type target struct {
	name           string
	dir            string
	address, admin string
	processes      []*process
	subjects       map[bool][]subject
	// credentials returns the header lines that authenticate a call under consent i.
	credentials func(tokens bool, i int) string
	// trims is true for Consentgate, which also keeps a record of each of the requests.
	trims    bool
	requests atomic.Int64
	// abandoned is how many more calls there may have been, whose answers nobody waited for.
	abandoned int64
	upstream  string
}

func (l *lab) newTarget(name string, consents int, kinds ...bool) (*target, error) {
	dir, err := os.MkdirTemp(l.dir, "")
	t := &target{name: name, dir: dir, address: freeAddress(), admin: freeAddress(), subjects: map[bool][]subject{}}
	for _, tokens := range kinds {
		for i := range consents {
			t.subjects[tokens] = append(t.subjects[tokens], subjectOf(i, tokens))
		}
	}
	return t, err
}

// proxy keeps a connection for each caller. Caddy's default is fewer, and would make every set-up redial.
func proxy(address, more string) string {
	return fmt.Sprintf("reverse_proxy %s {\ntransport http {\nkeepalive_idle_conns_per_host %d\n}\n%s\n}", address, 2*connections, more)
}

func (l *lab) startCaddy(t *target, binary, global, site string) error {
	config := filepath.Join(t.dir, "Caddyfile")
	caddyfile := fmt.Sprintf("{\nadmin %s\nauto_https off\nskip_install_trust\npersist_config off\ndefault_bind 127.0.0.1\n%s\n}\nhttp://%s {\n%s\n}\n",
		t.admin, global, t.address, site)
	if err := os.WriteFile(config, []byte(caddyfile), 0o600); err != nil {
		return err
	}
	p, err := l.launch(t.dir, t.address, binary, "run", "--config", config)
	t.processes = append(t.processes, p)
	return err
}

// startBare is set-up (a). It is sent the same requests as the gateway, credentials included.
func (l *lab) startBare(gateway *target) (*target, error) {
	t, err := l.newTarget("(a) bare proxy", l.consents, false, true)
	if err != nil {
		return nil, err
	}
	t.credentials = gateway.credentials
	return t, l.startCaddy(t, l.binary, "", proxy(gateway.upstream, ""))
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
	t, err := l.newTarget("(b) OPA sidecar", l.consents, false, true)
	if err != nil {
		return nil, err
	}
	t.credentials = gateway.credentials
	data, rules, address := filepath.Join(t.dir, "consents.json"), filepath.Join(t.dir, "sidecar.rego"), freeAddress()
	for file, content := range map[string][]byte{data: l.sidecarData(), rules: []byte(sidecarPolicy)} {
		if err := os.WriteFile(file, content, 0o600); err != nil {
			return nil, err
		}
	}
	opa, err := l.launch(t.dir, address, l.opa, "run", "--server", "--addr", address, "--log-level", "error", "--skip-version-check",
		"--optimize-store-for-read-speed", "--ignore", "schema", "--ignore", "*_test.rego", "policies", rules, data)
	if err != nil {
		return nil, err
	}
	t.processes = append(t.processes, opa)
	// Without response_buffers, Caddy would leave OPA's answer unread and so close the connection.
	ask := proxy(address, "rewrite /v0/data/sidecar/allow?\nresponse_buffers 4KiB\n@allowed status 200\nhandle_response @allowed {\n"+
		proxy(gateway.upstream, "method GET")+"\n}")
	body := "method POST\nrequest_body {\nset `\\{\"consent\":\"{header.ConsentId}\",\"account\":\"{path.4}\",\"now_ms\":{time.now.unix_ms}\\}`\n}\n"
	return t, l.startCaddy(t, l.binary, "", body+ask)
}

func (l *lab) sidecarData() []byte {
	consents, now := map[string]json.RawMessage{}, time.Now()
	for i := range 2 * l.consents {
		_, c := versions(i/2, i%2 == 0, now)
		input := policies.Input{Action: policies.Read, Consent: policies.NewConsent(policies.ConsentFacts{
			ID: c.ID, Version: c.Version, Bank: c.Bank, API: c.API, Status: string(c.Status), Permissions: c.Permissions,
			Customer: c.Customer, Accounts: c.Accounts, CreatedMS: c.CreatedAt.UnixMilli(), AuthoriseByMS: c.AuthorisedAt.UnixMilli(),
			AuthorisedMS: c.AuthorisedAt.UnixMilli(), ExpiresMS: c.ExpiresAt.UnixMilli(), FirstExpiresMS: c.ExpiresAt.UnixMilli(),
			FromMS: new(c.From.UnixMilli()), ToMS: new(c.To.UnixMilli()),
		})}
		consents[c.ID] = json.RawMessage(gjson.GetBytes(input.AppendJSON(nil), "consent").Raw)
	}
	data, _ := json.Marshal(map[string]map[string]json.RawMessage{"consents": consents})
	return data
}
