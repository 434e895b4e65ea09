{{- if .Values.monitoring.enabled }}
{{- $ours := printf "namespace=%q, service=%q" .Release.Namespace (include "sparkenv.name" .) }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- merge (include "sparkenv.labels" . | fromYaml) .Values.monitoring.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "sparkenv.selector" . | nindent 6 }}
  endpoints:
    - port: http-metrics
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "sparkenv.name" . }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- merge (include "sparkenv.labels" . | fromYaml) .Values.monitoring.labels | toYaml | nindent 4 }}
spec:
  groups:
    - name: sparkenv
      rules:
        - alert: SparkenvHasNoLeader
          expr: absent(sparkenv_leader{ {{- $ours -}} } == 1)
          for: 5m
          labels: {severity: critical}
          annotations: {summary: No environment is being built and no application released.}
        - alert: SparkenvWatchIsStale
          expr: sparkenv_watch_silence_seconds{ {{- $ours -}} } > 180
          for: 1m
          labels: {severity: warning}
          annotations: {summary: The operator is not hearing of changes from the API server.}
        - alert: SparkenvApplicationsAreHeld
          expr: sum(sparkenv_held_applications{ {{- $ours -}} }) > 0
          for: 1h
          labels: {severity: warning}
          annotations: {summary: Applications have been waiting for their environments for an hour.}
        - alert: SparkenvUploadsFail
          expr: sum(increase(sparkenv_builds_total{ {{- $ours }}, reason="UploadFailed"}[30m])) > 2
          labels: {severity: warning}
          annotations: {summary: The store is full or does not answer.}
        - alert: SparkenvVolumeIsNearlyFull
          expr: min(sparkenv_volume_free_bytes{ {{- $ours -}} } / sparkenv_volume_capacity_bytes{ {{- $ours -}} }) < 0.15
          for: 5m
          labels: {severity: warning}
          annotations: {summary: "The store's volume has less than 15% free, and builds fail once it is full. Enlarge its claim, or delete environments."}
        - alert: SparkenvSweepsFail
          expr: sum(sparkenv_sweep_consecutive_failures{ {{- $ours -}} }) > 0
          for: 30m
          labels: {severity: warning}
          annotations: {summary: Garbage collection frees no space. The leader's log says why.}
        - alert: SparkenvAdmissionIsSlow
          expr: histogram_quantile(0.99, sum by (le) (rate(sparkenv_admission_duration_seconds_bucket{ {{- $ours -}} }[10m]))) > 1
          for: 10m
          labels: {severity: warning}
          annotations: {summary: Creating a labelled application takes over a second.}
        - alert: SparkenvEnvironmentsBreakRules
          expr: sum(sparkenv_environments_breaking_rules{ {{- $ours -}} }) > 0
          for: 15m
          labels: {severity: warning}
          annotations: {summary: Environments hold packages that the chart's rules forbid. Each has a warning in its status.}
{{- end }}
