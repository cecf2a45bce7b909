package otlp

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/consentgate/consentgate/internal/plain/outbound"
)

const (
	protocolGRPC     = "grpc"
	protocolProtobuf = "http/protobuf"
	protocolJSON     = "http/json"

	defaultTimeout = 10 * time.Second
)

// Config says where the trail is sent. Zero fields are filled from the standard
// OTEL_EXPORTER_OTLP_* variables, unless those name a collector other than Endpoint.
type Config struct {
	// Endpoint is a URL. Over HTTP, one without a path gets /v1/traces or /v1/logs, as does any
	// when both signals are sent. Over gRPC it may be HOST:PORT, which means TLS.
	Endpoint string `json:"endpoint,omitempty"`
	// Protocol is http/protobuf (the default), http/json or grpc.
	Protocol string `json:"protocol,omitempty"`
	// Compression is none (the default) or gzip.
	Compression string            `json:"compression,omitempty"`
	Headers     map[string]string `json:"headers,omitempty"`
	// Timeout bounds one request. The default is 10 seconds.
	Timeout time.Duration `json:"-"`
	// Signals are traces (the default), logs, or both.
	Signals []string `json:"signals,omitempty"`
	// StartAt passes over the records before a time, which must have a zone. With "now",
	// a signal that has no saved place yet passes over all that came before New.
	StartAt string `json:"start_at,omitempty"`
	outbound.TLS
}

// environment looks up variables by the end of their names. OpenTelemetry's own reader is internal to its
// clients, and reads the process's variables whichever collector they name. It also logs a malformed header,
// secret and all, and carries on; after an unreadable CA file, it does so with the system's authorities.
type environment struct {
	lookUp func(string) string
	signal signal
}

// get prefers the variable that is for the signal alone.
func (env environment) get(option string) string {
	return cmp.Or(env.exactly(env.signal.prefix()+option), env.exactly(option))
}

func (env environment) exactly(option string) string {
	return strings.TrimSpace(env.lookUp("OTEL_EXPORTER_OTLP_" + option))
}

func (env environment) switchedOff() bool {
	return strings.EqualFold(strings.TrimSpace(env.lookUp("OTEL_SDK_DISABLED")), "true") ||
		strings.EqualFold(strings.TrimSpace(env.lookUp("OTEL_"+env.signal.prefix()+"EXPORTER")), "none")
}

// resolve returns the complete settings and the collector's URL, which is nil if there is none.
func (c Config) resolve(env environment) (Config, *url.URL, error) {
	c.Endpoint = strings.TrimSpace(c.Endpoint)
	named := env.get("ENDPOINT")
	if c.Endpoint == "" && (named == "" || env.switchedOff()) {
		return c, nil, nil
	}
	if named = cmp.Or(named, env.exactly("TRACES_ENDPOINT")); c.Endpoint != "" && named != "" && c.Endpoint != named {
		// One collector's credentials must not go to another.
		env.lookUp = func(string) string { return "" }
	}
	c.Protocol = strings.ToLower(cmp.Or(c.Protocol, env.get("PROTOCOL"), protocolProtobuf))
	if c.Protocol != protocolGRPC && c.Protocol != protocolProtobuf && c.Protocol != protocolJSON {
		return c, nil, fmt.Errorf("unknown protocol %q: use grpc, http/protobuf or http/json", c.Protocol)
	}
	c.Compression = strings.ToLower(cmp.Or(c.Compression, env.get("COMPRESSION"), "none"))
	if c.Compression != "none" && c.Compression != "gzip" {
		return c, nil, fmt.Errorf("unknown compression %q: use gzip or none", c.Compression)
	}
	c.CAFile = cmp.Or(c.CAFile, env.get("CERTIFICATE"))
	if c.CertFile == "" && c.KeyFile == "" {
		c.CertFile, c.KeyFile = env.get("CLIENT_CERTIFICATE"), env.get("CLIENT_KEY")
	}
	var err error
	if c.Timeout, err = timeout(c.Timeout, env.get("TIMEOUT")); err != nil {
		return c, nil, err
	}
	if c.Headers, err = headers(c.Headers, env.get("HEADERS")); err != nil {
		return c, nil, err
	}
	address, err := c.address(env)
	return c, address, err
}

// address keeps the endpoint out of its errors, since it may hold a secret.
func (c Config) address(env environment) (*url.URL, error) {
	endpoint := cmp.Or(c.Endpoint, env.get("ENDPOINT"))
	if c.Protocol == protocolGRPC && !strings.Contains(endpoint, "://") {
		scheme := "https://"
		if strings.EqualFold(env.get("INSECURE"), "true") {
			scheme = "http://"
		}
		endpoint = scheme + endpoint
	}
	address, err := url.Parse(endpoint)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Hostname() == "" {
		return nil, errors.New("the endpoint must be a URL such as https://collector.example:4318")
	}
	base, isBase := strings.TrimSuffix(address.Path, "/"), env.exactly(env.signal.prefix()+"ENDPOINT") == ""
	if c.Endpoint != "" && c.Endpoint != env.get("ENDPOINT") {
		isBase = base == "" || len(c.Signals) > 1
		for _, other := range allSignals {
			if before, found := strings.CutSuffix(base, other.path()); found && (isBase || other.name != env.signal.name) {
				base, isBase = before, true
			}
		}
	}
	if isBase && c.Protocol != protocolGRPC {
		address.Path, address.RawPath = base+env.signal.path(), ""
	}
	return address, nil
}

func timeout(given time.Duration, variable string) (time.Duration, error) {
	if given < 0 {
		return 0, errors.New("the timeout is negative")
	}
	if given == 0 && variable != "" {
		milliseconds, err := strconv.ParseUint(variable, 10, 31)
		if err != nil {
			return 0, fmt.Errorf("OTEL_EXPORTER_OTLP_TIMEOUT is %q, and must be a number of milliseconds", variable)
		}
		given = time.Duration(milliseconds) * time.Millisecond
	}
	return cmp.Or(given, defaultTimeout), nil
}

// headers lays given over a variable in the form a=1,b=2 with percent-encoded values. Names end up in lower case.
func headers(given map[string]string, variable string) (map[string]string, error) {
	all := map[string]string{}
	for pair := range strings.SplitSeq(variable, ",") {
		if strings.TrimSpace(pair) == "" {
			continue
		}
		name, encoded, found := strings.Cut(pair, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		value, err := url.PathUnescape(strings.TrimSpace(encoded))
		if !found || err != nil || !httpguts.ValidHeaderFieldName(name) {
			return nil, errors.New("OTEL_EXPORTER_OTLP_HEADERS must be NAME=VALUE pairs, separated by commas, with the values percent-encoded")
		}
		all[name] = value
	}
	for name, value := range given {
		if !httpguts.ValidHeaderFieldName(name) {
			return nil, errors.New("a header's name may hold no space or colon: give the name and the value separately")
		}
		all[strings.ToLower(name)] = strings.TrimSpace(value)
	}
	for name, value := range all {
		if !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("the value of the header %s holds a control character", name)
		}
	}
	return all, nil
}
