{{/* "true" or nothing. */}}
{{- define "npfocus.usesTls" -}}
{{ with .Values.kafka.tls }}{{ if or .enabled .caSecret .clientSecret }}true{{ end }}{{ end }}
{{- end }}

{{/*
The Kafka credentials that come from Secrets, as a list. Each has the Secret's name and key, the variable that
gives npfocus its file, and the name that KEDA knows it by.
*/}}
{{- define "npfocus.credentials" -}}
{{- $all := list }}
{{- with .Values.kafka.tls }}
{{- if .caSecret }}
{{- $all = append $all (dict "name" .caSecret "key" .caKey "variable" "TLS_CA_FILE" "parameter" "ca") }}
{{- end }}
{{- if .clientSecret }}
{{- $all = append $all (dict "name" .clientSecret "key" .clientCertKey "variable" "TLS_CERT_FILE" "parameter" "cert") }}
{{- $all = append $all (dict "name" .clientSecret "key" .clientKeyKey "variable" "TLS_KEY_FILE" "parameter" "key") }}
{{- end }}
{{- end }}
{{- with .Values.kafka.sasl }}
{{- if .mechanism }}
{{- $all = append $all (dict "name" .passwordSecret "key" .passwordKey "variable" "SASL_PASSWORD_FILE" "parameter" "password") }}
{{- end }}
{{- end }}
{{- toYaml $all }}
{{- end }}

{{/* The variables that every container gets, as a map without the prefix. */}}
{{- define "npfocus.settings" -}}
BROKERS: {{ .Values.kafka.brokers | quote }}
APP_ID: {{ .Values.appId | quote }}
READINGS_TOPIC: {{ .Values.topics.readings | quote }}
ALERTS_TOPIC: {{ .Values.topics.alerts | quote }}
{{- if include "npfocus.usesTls" . }}
TLS: "true"
{{- end }}
{{- if .Values.kafka.sasl.mechanism }}
SASL_MECHANISM: {{ .Values.kafka.sasl.mechanism }}
SASL_USERNAME: {{ .Values.kafka.sasl.username | quote }}
{{- end }}
{{- range include "npfocus.credentials" . | fromYamlArray }}
{{ .variable }}: /etc/npfocus/kafka/{{ .parameter }}
{{- end }}
{{- with .Values.settings }}
{{ toYaml . }}
{{- end }}
{{- end }}
