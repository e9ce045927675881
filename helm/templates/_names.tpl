{{/* Short enough for the longest suffix to fit the 52 characters that a CronJob's name may have. */}}
{{- define "npfocus.name" -}}
{{ contains "npfocus" .Release.Name | ternary .Release.Name (print .Release.Name "-npfocus") | trunc 40 | trimSuffix "-" }}
{{- end }}

{{- define "npfocus.releaseSelector" -}}
app.kubernetes.io/name: npfocus
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* This and the next take (list $ COMPONENT). */}}
{{- define "npfocus.selector" -}}
{{ include "npfocus.releaseSelector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "npfocus.labels" -}}
{{- $ := first . -}}
{{ include "npfocus.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ $.Chart.Name }}-{{ $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* The metadata of a resource that is named for its component. Its labels come last, so more can follow. */}}
{{- define "npfocus.metadata" -}}
name: {{ include "npfocus.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "npfocus.labels" . | nindent 2 }}
{{- end }}
