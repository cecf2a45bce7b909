package otlp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc"
)

// signal is a form in which records travel.
type signal struct {
	name, cursor string
	pack         func(ptrace.Traces) message
}

// allSignals has the default first.
var allSignals = []signal{
	{"traces", "otlp", func(t ptrace.Traces) message { return spanMessage{ptraceotlp.NewExportRequestFromTraces(t)} }},
	{"logs", "otlp-logs", func(t ptrace.Traces) message { return logMessage{plogotlp.NewExportRequestFromLogs(asLogs(t))} }},
}

func (s signal) path() string { return "/v1/" + s.name }

// prefix marks the variables that are for this signal alone.
func (s signal) prefix() string { return strings.ToUpper(s.name) + "_" }

func signalsNamed(names []string) (signals []signal, err error) {
	if len(names) == 0 {
		return allSignals[:1], nil
	}
	for _, name := range names {
		named := func(s signal) bool { return strings.EqualFold(s.name, name) }
		at := slices.IndexFunc(allSignals, named)
		if at < 0 {
			return nil, fmt.Errorf("unknown signal %q: use traces, logs or both", name)
		}
		if slices.ContainsFunc(signals, named) {
			return nil, fmt.Errorf("the signal %s is named twice", name)
		}
		signals = append(signals, allSignals[at])
	}
	return signals, nil
}

// message is one request of either signal.
type message interface {
	MarshalProto() ([]byte, error)
	MarshalJSON() ([]byte, error)
	// call sends it by gRPC, and read decodes the body with which HTTP answered it.
	call(ctx context.Context, conn *grpc.ClientConn) (receipt, error)
	read(body []byte, isJSON bool) (receipt, error)
}

// receipt is what a collector says of a request that it accepted, wholly or in part.
type receipt struct {
	rejected    int64
	explanation string
}

type spanMessage struct{ ptraceotlp.ExportRequest }

func (m spanMessage) call(ctx context.Context, conn *grpc.ClientConn) (receipt, error) {
	return m.receipt(ptraceotlp.NewGRPCClient(conn).Export(ctx, m.ExportRequest))
}

func (m spanMessage) read(body []byte, isJSON bool) (receipt, error) {
	return m.receipt(decode(ptraceotlp.NewExportResponse(), body, isJSON))
}

func (spanMessage) receipt(response ptraceotlp.ExportResponse, err error) (receipt, error) {
	if err != nil {
		return receipt{}, err
	}
	return receipt{response.PartialSuccess().RejectedSpans(), response.PartialSuccess().ErrorMessage()}, nil
}

type logMessage struct{ plogotlp.ExportRequest }

func (m logMessage) call(ctx context.Context, conn *grpc.ClientConn) (receipt, error) {
	return m.receipt(plogotlp.NewGRPCClient(conn).Export(ctx, m.ExportRequest))
}

func (m logMessage) read(body []byte, isJSON bool) (receipt, error) {
	return m.receipt(decode(plogotlp.NewExportResponse(), body, isJSON))
}

func (logMessage) receipt(response plogotlp.ExportResponse, err error) (receipt, error) {
	if err != nil {
		return receipt{}, err
	}
	return receipt{response.PartialSuccess().RejectedLogRecords(), response.PartialSuccess().ErrorMessage()}, nil
}

type decodable interface {
	UnmarshalProto([]byte) error
	UnmarshalJSON([]byte) error
}

func decode[R decodable](response R, body []byte, isJSON bool) (R, error) {
	if isJSON {
		return response, response.UnmarshalJSON(body)
	}
	return response, response.UnmarshalProto(body)
}
