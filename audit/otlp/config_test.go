package otlp

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http/httpguts"
)

var quiet = slog.New(slog.DiscardHandler)

// variables reads NAME=VALUE pairs, whose names leave out OTEL_EXPORTER_OTLP_.
func variables(pairs ...string) func(string) string {
	return func(wanted string) string {
		for _, pair := range pairs {
			if name, value, _ := strings.Cut(pair, "="); name == strings.TrimPrefix(wanted, "OTEL_EXPORTER_OTLP_") {
				return value
			}
		}
		return ""
	}
}

func TestEndpoint(t *testing.T) {
	for _, test := range []struct {
		given string
		env   []string
		want  string
	}{
		{"", nil, ""},
		{"", []string{"ENDPOINT=https://c:4318", "OTEL_SDK_DISABLED=TRUE"}, ""},
		{"", []string{"ENDPOINT=https://c:4318", "OTEL_TRACES_EXPORTER=none"}, ""},
		{"", []string{"ENDPOINT=https://c:4318\r"}, "https://c:4318/v1/traces"},
		{"", []string{"ENDPOINT=https://c/tenant/"}, "https://c/tenant/v1/traces"},
		{"", []string{"ENDPOINT=https://other", "TRACES_ENDPOINT=https://c"}, "https://c"},
		{"", []string{"ENDPOINT=c:4317", "PROTOCOL=grpc"}, "https://c:4317"},
		{"", []string{"ENDPOINT=c:4317", "PROTOCOL=http/json", "TRACES_PROTOCOL=GRPC", "INSECURE=true"}, "http://c:4317"},
		{"", []string{"ENDPOINT=https://c:4317", "PROTOCOL=grpc", "INSECURE=true"}, "https://c:4317"},
		{"https://c/", []string{"OTEL_SDK_DISABLED=true"}, "https://c/v1/traces"},
		{"https://c/in", []string{"ENDPOINT=https://other"}, "https://c/in"},
	} {
		f, err := New(Config{Endpoint: test.given}, variables(test.env...), quiet)
		require.NoError(t, err)
		if test.want == "" {
			assert.Nil(t, f, test.env)
		} else {
			assert.Equal(t, test.want, f.streams[0].address.String(), test.env)
		}
	}
}

func TestVariablesFillGapsButNotForAnotherCollector(t *testing.T) {
	env := []string{"HEADERS=Authorization=Basic%20a+b==, tenant = one,", "COMPRESSION=gzip", "TIMEOUT=1500"}
	given := Config{Endpoint: "https://c", Headers: map[string]string{"Tenant": "two"}}
	got, _, err := given.resolve(environment{variables(env...), allSignals[0]})
	require.NoError(t, err)
	assert.Equal(t, Config{
		Endpoint: "https://c", Protocol: protocolProtobuf, Compression: "gzip", Timeout: 1500 * time.Millisecond,
		Headers: map[string]string{"authorization": "Basic a+b==", "tenant": "two"},
	}, got)

	got, _, err = given.resolve(environment{variables(append(env, "ENDPOINT=https://other")...), allSignals[0]})
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"tenant": "two"}, got.Headers)
}

func TestMistakesAreNamedWithoutSecrets(t *testing.T) {
	for variable, want := range map[string]string{
		"TRACES_ENDPOINT=c:4318/hunter2":         "must be a URL",
		"PROTOCOL=thrift":                        `unknown protocol "thrift"`,
		"COMPRESSION=zip":                        `unknown compression "zip"`,
		"TIMEOUT=10s":                            "milliseconds",
		"HEADERS=Authorization: Basic hunter2==": "NAME=VALUE",
		"HEADERS=key=hunter2%0A":                 "control character",
		"CERTIFICATE=none.pem":                   "none.pem",
		"CLIENT_KEY=none.pem":                    "needs both",
	} {
		_, err := New(Config{}, variables("ENDPOINT=https://c", variable), quiet)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func FuzzHeaders(f *testing.F) {
	f.Add("a=1, b = %20x=,")
	f.Fuzz(func(t *testing.T, variable string) {
		all, _ := headers(nil, variable)
		for name, value := range all {
			assert.True(t, httpguts.ValidHeaderFieldName(name) && httpguts.ValidHeaderFieldValue(value))
		}
	})
}
