{{/* The operator's settings file. src/operator/config.ts is its schema. */}}
{{- define "sparkenv.config" -}}
{{- $name := include "sparkenv.name" . -}}
namespace: {{ .Release.Namespace | quote }}
name: {{ $name }}
gatewayUrl: http://{{ $name }}.{{ .Release.Namespace }}.svc
{{- if .Values.ingress.enabled }}
externalUrl: {{ printf "%s://%s" (ternary "https" "http" .Values.ingress.https) .Values.ingress.host | quote }}
{{- end }}
kubeflowGroups: {{ toJson .Values.kubeflowGroups }}
namespaces: {{ toJson .Values.namespaces }}
limits:
  {{- range $name, $limit := omit .Values.limits "buildTimeout" }}
  {{ $name }}: {{ int64 $limit }}
  {{- end }}
  {{- with .Values.limits.buildTimeout }}
  buildTimeout: {{ . }}
  {{- end }}
sweep: {{ toJson .Values.sweep }}
certificates: {{ toJson .Values.certificates }}
{{- /* With a volume, no other replica takes over, so waiting would only lengthen the gap. */}}
drainSeconds: {{ ternary 0 10 (eq .Values.store.type "volume") }}
submit: {{ not (empty (include "sparkenv.submitGroups" . | fromJsonArray)) }}
{{- if .Values.monitoring.bytesByNamespace }}
bytesByNamespace: true
{{- end }}
logLevel: {{ .Values.logLevel }}
ports: {gateway: 8080, webhook: {{ include "sparkenv.webhookPort" . }}, admin: 8081}
{{- if include "sparkenv.imageVolumes" . }}
imageVolumes:
  {{- with include "sparkenv.relay" . | fromYaml }}
  host: "127.0.0.1:{{ .port }}"
  relay:
    namespace: {{ .namespace | quote }}
    name: {{ .name }}
    selector: {{ printf "app.kubernetes.io/name=sparkenv,app.kubernetes.io/instance=%s,app.kubernetes.io/component=relay" $.Release.Name | quote }}
  {{- else }}
  host: {{ .Values.imageVolumes.host | quote }}
  {{- end }}
{{- end }}
store:
  type: {{ .Values.store.type }}
  {{- if eq .Values.store.type "volume" }}
  path: /var/lib/sparkenv
  {{- else }}
  {{- range $key, $value := .Values.store.s3 }}
  {{- if $value }}
  {{ $key }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
  {{- end }}
build:
  image: {{ include "sparkenv.image" . | quote }}
  imagePullPolicy: {{ .Values.image.pullPolicy }}
  imagePullSecrets: {{ .Values.imagePullSecrets | default list | toJson }}
  {{- $ids := dict }}
  {{- range $key, $id := .Values.build.securityContext }}
  {{- if not (kindIs "invalid" $id) }}{{ $_ := set $ids $key $id }}{{ end }}
  {{- end }}
  securityContext: {{ toJson $ids }}
  resources: {{ .Values.build.resources | default dict | toJson }}
  labels: {{ .Values.build.labels | default dict | toJson }}
  annotations: {{ .Values.build.annotations | default dict | toJson }}
  {{- with .Values.build.architecture }}
  architecture: {{ . }}
  {{- end }}
  {{- if or .Values.build.constraints .Values.build.blockedPackages .Values.build.minimumReleaseAge }}
  rules:
    constraints: {{ .Values.build.constraints | default list | toJson }}
    blockedPackages: {{ .Values.build.blockedPackages | default list | toJson }}
    {{- with .Values.build.minimumReleaseAge }}
    minimumReleaseAge: {{ . }}
    {{- end }}
  {{- end }}
  indexes: {{ .Values.build.indexes | default list | toJson }}
  allowed: {{ toJson .Values.allowed }}
  channels: {{ .Values.build.channels | default list | toJson }}
  repositories: {{ .Values.build.repositories | default list | toJson }}
  proxy: {{ .Values.build.proxy | default dict | toJson }}
  caBundle: {{ .Values.build.caBundle | default "" | toJson }}
  python: {{ .Values.build.python | default dict | toJson }}
{{- end }}
