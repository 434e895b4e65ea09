{{/* Short enough for a Service, and for a label, with a suffix added. */}}
{{- define "sparkenv.name" -}}
{{- $release := ternary .Release.Name (printf "%s-sparkenv" .Release.Name) (contains "sparkenv" .Release.Name) -}}
{{- .Values.fullnameOverride | default $release | replace "." "-" | trunc 57 | trimSuffix "-" -}}
{{- end }}

{{- define "sparkenv.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "sparkenv.selector" -}}
app.kubernetes.io/name: sparkenv
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "sparkenv.labels" -}}
{{ include "sparkenv.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "sparkenv.namespaceSelector" -}}
{{- with .Values.namespaces -}}
matchExpressions: [{key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}]
{{- else -}}
{}
{{- end -}}
{{- end }}

{{/* The default is here too, since `helm upgrade --reuse-values` brings no new value. */}}
{{- define "sparkenv.webhookPort" -}}
{{- $port := (.Values.webhook | default dict).port | default 10250 | int -}}
{{- if has $port (list 8080 8081) }}{{ fail "The gateway and the metrics use 8080 and 8081. Set webhook.port to another." }}{{ end -}}
{{ $port }}
{{- end }}

{{/* Empty unless image volumes are enabled. */}}
{{- define "sparkenv.imageVolumes" -}}
{{- if (.Values.imageVolumes | default dict).enabled }}true{{ end -}}
{{- end }}

{{/* The relay's settings as YAML, with their defaults for `--reuse-values`. Empty if there is no relay. */}}
{{- define "sparkenv.relay" -}}
{{- if and (include "sparkenv.imageVolumes" .) (not .Values.imageVolumes.host) -}}
{{- $relay := .Values.imageVolumes.relay | default dict -}}
name: {{ include "sparkenv.name" . }}-relay
namespace: {{ $relay.namespace | default .Release.Namespace | quote }}
port: {{ $relay.port | default 29080 | int }}
priorityClassName: {{ $relay.priorityClassName | default "" | quote }}
resources: {{ $relay.resources | default (fromYaml "{requests: {cpu: 10m, memory: 48Mi}, limits: {memory: 192Mi}}") | toJson }}
{{- end -}}
{{- end }}

{{/* The groups that may use `sparkenv submit`, as JSON. An upgrade with --reuse-values brings no default. */}}
{{- define "sparkenv.submitGroups" -}}
{{- dig "groups" (list "system:authenticated") (.Values.submit | default dict) | toJson }}
{{- end }}
