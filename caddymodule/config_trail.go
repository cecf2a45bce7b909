package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/otlp"
	"github.com/consentgate/consentgate/audit/witness"
	"github.com/consentgate/consentgate/internal/node"
)

// Audit tunes the trail.
type Audit struct {
	// The key that signs checkpoints, from `consentgate audit keygen`. Changing it is a recorded rotation. Default: generated.
	SigningKey string `json:"signing_key,omitempty"`
	// The secret behind the pseudonyms of customers and accounts. It can never change. Default: generated.
	PseudonymKey string `json:"pseudonym_key,omitempty"`
	// The PostgreSQL database to which every node copies its trail. Default: the store's, if that is PostgreSQL.
	Postgres string `json:"postgres,omitempty"`
	// How long records are kept. Default: for ever.
	Retention caddy.Duration `json:"retention,omitempty"`
	// The size in bytes at which a journal file is closed and compressed.
	SegmentSize int64 `json:"segment_size,omitempty"`
	// The C2SP tlog-witnesses that cosign checkpoints.
	Witnesses *[]witness.Config `json:"witnesses,omitempty"`
}

// OTLP forwards the trail to a collector. What is left out is taken from the OTEL_EXPORTER_OTLP_* variables.
type OTLP struct {
	Endpoint string `json:"endpoint,omitempty"`
	// "grpc", "http/protobuf" or "http/json".
	Protocol string            `json:"protocol,omitempty"`
	Headers  map[string]string `json:"headers,omitempty"`
	// "gzip" or "none".
	Compression string         `json:"compression,omitempty"`
	Timeout     caddy.Duration `json:"timeout,omitempty"`
	// "traces", "logs", or both. Default: traces.
	Signals []string `json:"signals,omitempty"`
	// Records before this time are passed over. With "now", only when a signal is first forwarded. Default: none are.
	StartAt string `json:"start_at,omitempty"`
	TLS
}

func (c *Config) parseAudit(d *caddyfile.Dispenser) error {
	a := new(Audit)
	c.Audit = a
	return words{
		"signing_key":   text(&a.SigningKey),
		"pseudonym_key": text(&a.PseudonymKey),
		"postgres":      text(&a.Postgres),
		"retention":     duration(&a.Retention),
		"segment_size":  size(&a.SegmentSize),
		"witness": repeated(func(d *caddyfile.Dispenser) error {
			var w witness.Config
			err := arguments(d, &w.URL, &w.Key)
			a.Witnesses = new(append(listed(a.Witnesses), w))
			return err
		}),
	}.parse(d, "audit")
}

func (c *Config) parseOTLP(d *caddyfile.Dispenser) error {
	o := &OTLP{Headers: map[string]string{}}
	c.OTLP = o
	if d.NextArg() {
		o.Endpoint = d.Val()
	}
	return words{
		"protocol":           text(&o.Protocol),
		"signal":             list(&o.Signals),
		"start_at":           text(&o.StartAt),
		"compression":        text(&o.Compression),
		"timeout":            duration(&o.Timeout),
		"ca_file":            text(&o.CAFile),
		"client_certificate": text(&o.CertFile, &o.KeyFile),
		"header": repeated(func(d *caddyfile.Dispenser) error {
			var name, value string
			err := arguments(d, &name, &value)
			o.Headers[name] = value
			return err
		}),
	}.parse(d, "otlp")
}

func (c *Config) nodeConfig() (node.Config, error) {
	dir, err := filepath.Abs(c.DataDir)
	if err != nil {
		return node.Config{}, fmt.Errorf("data_dir: %w", err)
	}
	config := node.Config{
		Identity: node.Identity{Dir: dir, Name: c.Node, PseudonymKey: c.Audit.PseudonymKey, PostgresURL: c.Store.URL, TrailURL: cmp.Or(c.Audit.Postgres, c.Store.URL)},
		Trail: node.Trail{
			Settings:  audit.Settings{SigningKey: c.Audit.SigningKey, Retention: time.Duration(c.Audit.Retention), SegmentSize: c.Audit.SegmentSize},
			Witnesses: listed(c.Audit.Witnesses),
		},
	}
	if err := config.Trail.Validate(); err != nil {
		return config, fmt.Errorf("audit: %w", err)
	}
	if _, err := witness.New(listed(c.Audit.Witnesses)...); err != nil {
		return config, fmt.Errorf("audit witness: %w", err)
	}
	return config, nil
}

func (c *Config) newForwarder(logger *slog.Logger) (*otlp.Forwarder, error) {
	o := cmp.Or(c.OTLP, new(OTLP))
	forwarder, err := otlp.New(otlp.Config{
		Endpoint: o.Endpoint, Protocol: o.Protocol, Compression: o.Compression, Headers: o.Headers, Timeout: time.Duration(o.Timeout),
		CAFile: o.CAFile, CertFile: o.CertFile, KeyFile: o.KeyFile, Signals: o.Signals, StartAt: o.StartAt,
	}, os.Getenv, logger)
	if err == nil && forwarder == nil && c.OTLP != nil {
		err = errors.New("otlp: there is no endpoint, here or in OTEL_EXPORTER_OTLP_ENDPOINT")
	}
	return forwarder, err
}
