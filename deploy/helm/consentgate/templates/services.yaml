{{- /* Banks have a Service of their own, so that publishing the clients' does not publish theirs. */}}
{{- range $port := list "clients" "banks" "monitoring" }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $.Release.Name }}-{{ $port }}
  labels: {{- include "consentgate.labels" $ | nindent 4 }}
spec:
  {{- if eq $port "monitoring" }}
  # A node that is not ready is the one that most needs scraping.
  clusterIP: None
  publishNotReadyAddresses: true
  {{- end }}
  selector: {{- include "consentgate.labels" $ | nindent 4 }}
  ports:
    - {name: {{ $port }}, port: {{ get $.Values.ports $port }}, targetPort: {{ $port }}}
{{- end }}
