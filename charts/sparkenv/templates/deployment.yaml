{{- $volume := eq .Values.store.type "volume" }}
{{- if and $volume (gt (int .Values.replicas) 1) }}
{{- fail "A volume serves one replica. Set replicas to 1, or store.type to s3." }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    # Only one node at a time can mount the volume.
    type: {{ ternary "Recreate" "RollingUpdate" $volume }}
    {{- if not $volume }}
    # Stated, not defaulted, so that Helm owns it and can remove it on a change of store.
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
    {{- end }}
  selector:
    matchLabels: {{- include "sparkenv.selector" . | nindent 6 }}
  template:
    metadata:
      {{- /* A replica of 3ff609e answers any caller while a peer lacks this label, as it would during a rolling upgrade. */}}
      labels: {{- merge (include "sparkenv.labels" . | fromYaml) (dict "sparkenv.dev/secret-path" "true") (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        # The operator reads its settings once, so a change must restart it.
        checksum/config: {{ include "sparkenv.config" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ include "sparkenv.name" . }}
      enableServiceLinks: false
      # Downloads under way may finish.
      terminationGracePeriodSeconds: 120
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "sparkenv.selector" . | nindent 14 }}
      {{- $restricted := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") "fsGroupChangePolicy" "OnRootMismatch" }}
      securityContext: {{- mergeOverwrite $restricted (.Values.podSecurityContext | default dict) | toYaml | nindent 8 }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      containers:
        - name: operator
          image: {{ include "sparkenv.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [operator, --config, /etc/sparkenv/config.json]
          {{- range $field := list "env" "envFrom" "resources" }}
          {{- with get $.Values $field }}
          {{ $field }}: {{- toYaml . | nindent 12 }}
          {{- end }}
          {{- end }}
          ports:
            - {name: gateway, containerPort: 8080}
            - {name: webhook, containerPort: {{ include "sparkenv.webhookPort" . }}}
            - {name: admin, containerPort: 8081}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 3
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: config, mountPath: /etc/sparkenv, readOnly: true}
            - {name: scratch, mountPath: /tmp}
            {{- if $volume }}
            - {name: store, mountPath: /var/lib/sparkenv}
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "sparkenv.name" . }}
        - name: scratch
          emptyDir: {}
        {{- if $volume }}
        - name: store
          persistentVolumeClaim:
            claimName: {{ include "sparkenv.name" . }}-store
        {{- end }}
