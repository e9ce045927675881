{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "npfocus.metadata" (list . "metrics") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "npfocus.releaseSelector" . | nindent 6 }}
    # The workers have two Services, and must not be scraped twice.
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: NotIn, values: [peers]}
  endpoints:
    - {port: http, path: /metrics, interval: {{ .Values.serviceMonitor.interval }}}
    {{- if .Values.serviceMonitor.lines }}
    {{- if not (and .Values.incidents.enabled .Values.incidents.page.enabled) }}
    {{- fail "serviceMonitor.lines needs the console: set incidents.enabled and incidents.page.enabled" }}
    {{- end }}
    # Only the console's Service has this port. The job has a name of its own, for the rules that watch `up`.
    - port: page
      path: /metrics/lines
      interval: {{ .Values.serviceMonitor.linesInterval }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ include "npfocus.name" . }}-lines}
      {{- if not (.Values.http).noPassword }}
      basicAuth:
        username: {name: {{ include "npfocus.passwordSecret" . | quote }}, key: username}
        password: {name: {{ include "npfocus.passwordSecret" . | quote }}, key: password}
      {{- end }}
    {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
{{- $scope := printf "job=%q,namespace=%q" (include "npfocus.name" .) .Release.Namespace }}
{{- $prefixScope := printf "namespace=%q,job=~\"%s-" .Release.Namespace (include "npfocus.name" .) }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "npfocus.metadata" (list . "rules") | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "monitoring/rules.yaml" | replace "job=\"npfocus\"" $scope | replace "job=~\"npfocus-" $prefixScope | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "npfocus.metadata" (list . "dashboard") | nindent 2 }}
    {{- with .Values.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  npfocus.json: |
    {{- .Files.Get "monitoring/dashboard.json" | nindent 4 }}
{{- end }}
