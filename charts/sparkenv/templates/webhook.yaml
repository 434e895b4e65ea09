{{- if not .Values.certificates.certManager }}
# The operator fills in this Secret and the caBundle below. A rendered certificate would differ at each GitOps sync.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "sparkenv.name" . }}-tls
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
type: Opaque
---
{{- end }}
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: {{ include "sparkenv.name" . }}
  labels: {{- include "sparkenv.labels" . | nindent 4 }}
  {{- if .Values.certificates.certManager }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ include "sparkenv.name" . }}
  {{- end }}
{{- /* Objects without the label never depend on the operator being up. */}}
{{- $labelled := dict "key" "sparkenv.dev/environment" "operator" "Exists" }}
{{- $handedOver := dict "key" "sparkenv.dev/mount" "operator" "Exists" }}
{{- $notHandedOver := dict "key" "sparkenv.dev/mount" "operator" "DoesNotExist" }}
{{- /*
Kubeflow copies an application's labels to its pods. Those of an application that uses the archive must not need the
operator, so they are left out. A selector has no "or", so each other kind of pod has entries of its own.
*/}}
{{- $ownPods := list $labelled $notHandedOver }}
{{- $pairs := list (list "applications" (list $labelled)) (list "mounted-pods" (list $labelled $handedOver)) }}
{{- range $number, $group := .Values.kubeflowGroups }}
{{- $ownPods = append $ownPods (dict "key" (printf "%s/launched-by-spark-operator" $group) "operator" "DoesNotExist") }}
{{- $connect := dict "key" (printf "%s/connect-name" $group) "operator" "Exists" }}
{{- $pairs = append $pairs (list (printf "connect-pods-%d" $number) (list $labelled $notHandedOver $connect)) }}
{{- end }}
{{- $pairs = append $pairs (list "pods" $ownPods) }}
webhooks:
  # Entries come in pairs. The first does the work, at a secret path that the operator fills in. Its failures are ignored,
  # or the API server would quote the path to users. The second refuses whatever the first has missed.
  {{- range $pair := $pairs }}
  {{- $subject := first $pair }}
  {{- $applications := eq $subject "applications" }}
  {{- range $first := list true false }}
  - name: {{ if not $first }}{{ $subject }}{{ else if $applications }}inject{{ else }}{{ $subject }}.inject{{ end }}.sparkenv.dev
    admissionReviewVersions: [v1]
    clientConfig:
      service:
        name: {{ include "sparkenv.name" $ }}
        namespace: {{ $.Release.Namespace | quote }}
        {{- if not $first }}
        path: /mutate
        {{- end }}
        port: 443
    rules:
      {{- if $applications }}
      - apiGroups: {{ toJson $.Values.kubeflowGroups }}
        apiVersions: [v1beta2]
        resources: [sparkapplications]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      - apiGroups: [spark.apache.org]
        apiVersions: [v1, v1beta1]
        resources: [sparkapplications]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      - apiGroups: {{ toJson $.Values.kubeflowGroups }}
        apiVersions: [v1alpha1]
        resources: [sparkconnects]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      {{- else }}
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [pods]
        operations: [CREATE]
        scope: Namespaced
      {{- end }}
    objectSelector:
      matchExpressions: {{- toYaml (last $pair) | nindent 8 }}
    {{- if $.Values.namespaces }}
    namespaceSelector: {{- include "sparkenv.namespaceSelector" $ | nindent 6 }}
    {{- end }}
    failurePolicy: {{ ternary "Ignore" "Fail" $first }}
    sideEffects: None
    reinvocationPolicy: IfNeeded
    {{- /* A driver tries a failed create again only if it gets the answer within 10 s, for both calls together. */}}
    timeoutSeconds: {{ if $applications }}10{{ else }}{{ ternary 6 3 $first }}{{ end }}
  {{- end }}
  {{- end }}
  {{- /* A selector cannot see a pod template's labels, and older API servers have no matchConditions. */}}
  {{- if semverCompare ">=1.28-0" .Capabilities.KubeVersion.Version }}
  # Warns whoever writes a schedule or a pod template. It changes nothing and refuses nothing.
  - name: warn.sparkenv.dev
    admissionReviewVersions: [v1]
    clientConfig:
      service:
        name: {{ include "sparkenv.name" . }}
        namespace: {{ .Release.Namespace | quote }}
        port: 443
    rules:
      - apiGroups: {{ toJson .Values.kubeflowGroups }}
        apiVersions: [v1beta2]
        resources: [scheduledsparkapplications]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      - apiGroups: [batch]
        apiVersions: [v1]
        resources: [cronjobs, jobs]
        operations: [CREATE, UPDATE]
        scope: Namespaced
      - apiGroups: [apps]
        apiVersions: [v1]
        resources: [deployments, replicasets, statefulsets, daemonsets]
        operations: [CREATE, UPDATE]
        scope: Namespaced
    matchConditions:
      - name: labelled
        expression: >-
          [object, has(object.spec.jobTemplate) ? object.spec.jobTemplate.spec.template : object.spec.template].exists(part,
          has(part.metadata) && has(part.metadata.labels) && 'sparkenv.dev/environment' in part.metadata.labels)
      - name: not-from-a-controller
        expression: "!has(object.metadata.ownerReferences)"
    {{- if .Values.namespaces }}
    namespaceSelector: {{- include "sparkenv.namespaceSelector" . | nindent 6 }}
    {{- end }}
    failurePolicy: Ignore
    sideEffects: None
    timeoutSeconds: 3
  {{- end }}
