{{- if .Values.backtest.enabled }}
{{- $pod := dict "root" . "component" "backtest" "args" (list "backtest") "settings" dict "mounts" list }}
{{- include "npfocus.addText" (list $pod "profile" "profile.json") }}
{{- $spec := include "npfocus.job" $pod }}
apiVersion: batch/v1
kind: Job
metadata:
  # A Job cannot be changed, so a different one needs a different name.
  name: {{ include "npfocus.name" . }}-backtest-{{ sha256sum $spec | trunc 8 }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "npfocus.labels" (list . "backtest") | nindent 4 }}
spec:
  {{- $spec | nindent 2 }}
{{- end }}
