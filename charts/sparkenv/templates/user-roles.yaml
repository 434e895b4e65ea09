{{- /* Whoever may view or edit a namespace may do the same with its environments. */}}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "sparkenv.name" $ }}-{{ $role }}
  labels: {{- include "sparkenv.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [sparkenv.dev]
    resources: [pythonenvironments]
    verbs: [{{ $verbs }}]
{{- end }}
---
# Bind this to those who run `sparkenv diff` outside the cluster. A download still needs its token.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ include "sparkenv.name" . }}-downloads
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [services/proxy]
    resourceNames: ["{{ include "sparkenv.name" . }}:80"]
    verbs: [get]
{{- with include "sparkenv.submitGroups" . | fromJsonArray }}
---
# `sparkenv submit` reaches the gateway through the API server's proxy. An upload still needs its token.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ include "sparkenv.name" $ }}-submit
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" $ | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [services/proxy]
    resourceNames: ["{{ include "sparkenv.name" $ }}:80"]
    verbs: [update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ include "sparkenv.name" $ }}-submit
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" $ | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "sparkenv.name" $ }}-submit
subjects:
  {{- range . }}
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: {{ toJson . }}}
  {{- end }}
{{- end }}
