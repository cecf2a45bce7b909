apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-config
  labels: {{- include "consentgate.labels" . | nindent 4 }}
data:
  Caddyfile: | {{- include "consentgate.caddyfile" . | nindent 4 }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-policy
  labels: {{- include "consentgate.labels" . | nindent 4 }}
data:
  {{- range $path, $text := .Values.policy }}
  {{ include "consentgate.policyKey" $path | quote }}: {{ quote $text }}
  {{- end }}
