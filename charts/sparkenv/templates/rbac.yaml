apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "sparkenv.name" . }}-work
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
rules:
  # Only one that has expired is deleted, as those of `sparkenv submit` do.
  - apiGroups: [sparkenv.dev]
    resources: [pythonenvironments]
    verbs: [get, list, watch, delete]
  - apiGroups: [sparkenv.dev]
    resources: [pythonenvironments/status]
    verbs: [update]
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [get, list, watch, create, delete]
  # A build's result is in its pod's status. A labelled pod that waits is updated once, to remove its scheduling gate,
  # or deleted for its controller to create it again.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, update, delete]
  # Sources are read from ConfigMaps, and each build gets its request in one.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, list, watch, create]
  # Listed to learn why a build pod does not start.
  - apiGroups: [""]
    resources: [events]
    verbs: [create, patch, list]
  # Updated once, to release a held application.
  - apiGroups: {{ toJson .Values.kubeflowGroups }}
    resources: [sparkapplications]
    verbs: [get, list, watch, update]
  # Listed to learn which archives are still in use. One is read when its run waits, in case it has been corrected.
  - apiGroups: {{ toJson .Values.kubeflowGroups }}
    resources: [scheduledsparkapplications]
    verbs: [get, list]
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: [get, list]
  - apiGroups: [apps]
    resources: [statefulsets]
    verbs: [get, list]
  - apiGroups: [apps]
    resources: [deployments, replicasets, daemonsets]
    verbs: [list]
  - apiGroups: {{ toJson .Values.kubeflowGroups }}
    resources: [sparkconnects]
    verbs: [list]
  - apiGroups: [spark.apache.org]
    resources: [sparkapplications]
    verbs: [list]
{{- range .Values.namespaces | default (list "") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ ternary "RoleBinding" "ClusterRoleBinding" (ne . "") }}
metadata:
  name: {{ include "sparkenv.name" $ }}-work
  labels: {{- include "sparkenv.labels" $ | nindent 4 }}
  {{- if . }}
  namespace: {{ . | quote }}
  {{- end }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "sparkenv.name" $ }}-work
subjects:
  - kind: ServiceAccount
    name: {{ include "sparkenv.name" $ }}
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "sparkenv.name" . }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
rules:
  # Its uid tells this cluster's store from another's.
  - apiGroups: [""]
    resources: [namespaces]
    resourceNames: [kube-system]
    verbs: [get]
  # Read to learn whether they can be suspended.
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames:
      {{- range .Values.kubeflowGroups }}
      - sparkapplications.{{ . }}
      {{- end }}
    verbs: [get]
  # The gateway checks which build an upload comes from.
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  # It takes a folder only from a service account that may create pods.
  - apiGroups: [authorization.k8s.io]
    resources: [subjectaccessreviews]
    verbs: [create]
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [{{ include "sparkenv.name" . }}]
    verbs: [get, list, watch, update, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "sparkenv.name" . }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "sparkenv.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "sparkenv.name" . }}
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
rules:
  # The only Secret that the operator can read.
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ include "sparkenv.name" . }}-{{ ternary "issued" "tls" .Values.certificates.certManager }}]
    verbs: [get, list, watch, update, patch]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ include "sparkenv.name" . }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "sparkenv.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "sparkenv.name" . }}
    namespace: {{ .Release.Namespace | quote }}
