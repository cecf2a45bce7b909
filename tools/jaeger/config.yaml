# Jaeger for scripts/jaeger.sh: traces in memory, and four ports, all on loopback.
service:
  extensions: [jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      level: none

extensions:
  jaeger_storage:
    backends:
      memory:
        memory:
          max_traces: 10000
  jaeger_query:
    storage:
      traces: memory
    http:
      endpoint: 127.0.0.1:${env:QUERY_HTTP_PORT}
    grpc:
      endpoint: 127.0.0.1:${env:QUERY_GRPC_PORT}

receivers:
  otlp:
    protocols:
      http:
        endpoint: 127.0.0.1:${env:OTLP_HTTP_PORT}
      grpc:
        endpoint: 127.0.0.1:${env:OTLP_GRPC_PORT}

exporters:
  jaeger_storage_exporter:
    trace_storage: memory
