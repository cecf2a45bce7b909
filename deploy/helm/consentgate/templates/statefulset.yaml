apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "consentgate.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  serviceName: {{ .Release.Name }}-monitoring
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "consentgate.labels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "consentgate.labels" . | nindent 8 }}
      annotations:
        # A changed Caddyfile restarts the nodes in turn. An edited policy needs no restart.
        checksum/config: {{ include "consentgate.caddyfile" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # They would set CONSENTGATE_* variables, which the commands read.
      enableServiceLinks: false
      # Longer than the pause and the Caddyfile's grace_period together.
      terminationGracePeriodSeconds: 60
      imagePullSecrets: {{ toJson .Values.imagePullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "consentgate.labels" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: consentgate
          image: {{ required "image is required: build it from the Dockerfile" .Values.image | quote }}
          args: [run, --config, /etc/consentgate/config/Caddyfile]
          workingDir: /etc/consentgate
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            {{- with .Values.env }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            {{- range $name, $port := .Values.ports }}
            - {name: {{ $name }}, containerPort: {{ $port }}}
            {{- end }}
          startupProbe:
            httpGet: {path: /alive, port: monitoring}
            periodSeconds: 2
            failureThreshold: 150
          # It does not ask the database: a restart would not bring that back.
          livenessProbe:
            httpGet: {path: /alive, port: monitoring}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /consentgate/ready, port: monitoring}
            periodSeconds: 5
            timeoutSeconds: 3
            failureThreshold: 2
          lifecycle:
            # Calls keep coming until the Services have dropped the node.
            preStop: {sleep: {seconds: 5}}
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/consentgate}
            - {name: run, mountPath: /run/consentgate}
            - {name: tmp, mountPath: /tmp}
            - {name: config, mountPath: /etc/consentgate/config, readOnly: true}
            - {name: policy, mountPath: /etc/consentgate/policy, readOnly: true}
            - {name: secrets, mountPath: /etc/consentgate/secrets, readOnly: true}
            {{- if .Values.tlsSecretName }}
            - {name: tls, mountPath: /etc/consentgate/tls, readOnly: true}
            {{- end }}
      volumes:
        - {name: run, emptyDir: {medium: Memory}}
        - {name: tmp, emptyDir: {}}
        - {name: config, configMap: {name: {{ .Release.Name }}-config}}
        - name: policy
          configMap:
            name: {{ .Release.Name }}-policy
            items:
              {{- range $path, $_ := .Values.policy }}
              - {key: {{ include "consentgate.policyKey" $path | quote }}, path: {{ quote $path }}}
              {{- end }}
        - name: secrets
          secret: {secretName: {{ required "secretName is required: a Secret with the key database-url" .Values.secretName | quote }}, defaultMode: 0440}
        {{- with .Values.tlsSecretName }}
        - name: tls
          secret: {secretName: {{ quote . }}, defaultMode: 0440}
        {{- end }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources: {requests: {storage: {{ quote .Values.storage.size }}}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ .Release.Name | quote }}
  labels: {{- include "consentgate.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "consentgate.labels" . | nindent 6 }}
