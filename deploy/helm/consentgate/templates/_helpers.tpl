{{- define "consentgate.labels" -}}
app.kubernetes.io/name: consentgate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* A ConfigMap's key can hold few of the characters that a path can. */}}
{{- define "consentgate.policyKey" -}}
{{ sha256sum . | trunc 8 }}-{{ regexReplaceAll "[^A-Za-z0-9._-]" (base .) "_" }}
{{- end }}

{{- define "consentgate.caddyfile" -}}
{{- $scheme := ternary "http" "https" (empty .Values.tlsSecretName) -}}
{
	admin unix//run/consentgate/admin.sock
	persist_config off
	auto_https off
	grace_period 30s
	servers {
		protocols h1 h2
		{{- with .Values.trustedProxies }}
		trusted_proxies static {{ join " " . }}
		trusted_proxies_strict
		{{- end }}
	}
	{{- .Values.globalOptions | nindent 4 }}

	consentgate {
		node {env.POD_NAME}
		data_dir /var/lib/consentgate/data
		store postgres {file.secrets/database-url}
		public_url {{ required "publicURL is required: the address that clients call" .Values.publicURL }}
		policy_dir policy
		{{- .Values.settings | nindent 8 }}
	}
}

{{ $scheme }}://:{{ .Values.ports.clients }} {
	{{- if .Values.tlsSecretName }}
	tls tls/tls.crt tls/tls.key
	{{- end }}
	log
	consentgate
	reverse_proxy {{ required "upstream is required: the address of your account information service" .Values.upstream }}
}

{{ $scheme }}://:{{ .Values.ports.banks }} {
	{{- if .Values.tlsSecretName }}
	tls tls/tls.crt tls/tls.key
	{{- end }}
	consentgate_bank_api
}

http://:{{ .Values.ports.monitoring }} {
	handle /consentgate/ready {
		consentgate_bank_api
	}
	handle /alive {
		respond 200
	}
	handle /metrics {
		metrics
	}
	handle {
		respond 404
	}
}

{{ .Values.sites }}
{{- end }}
