{{- if .Values.calibration.enabled }}
{{- $args := list "calibrate" "--publish" }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "npfocus.metadata" (list . "calibration") | nindent 2 }}
spec:
  schedule: {{ .Values.calibration.schedule | quote }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      {{- include "npfocus.job" (dict "root" . "component" "calibration" "args" $args "settings" dict "mounts" list) | nindent 6 }}
{{- end }}
