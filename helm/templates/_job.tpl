{{/* The spec of a Job that reads recorded readings. Takes a pod's dict; its component names its section of the values. */}}
{{- define "npfocus.job" -}}
{{- $values := .root.Values }}
{{- $job := get $values .component }}
{{- $readings := printf "kafka://%s/%s" $values.kafka.brokers $values.topics.readings }}
{{- $otherwise := contains "--prometheus-url" (toJson $job.args) | ternary list (list $readings) }}
{{- $_ := set . "args" (concat .args $job.args ($job.sources | default $otherwise)) }}
{{- include "npfocus.addText" (list . "rules" "rules.toml") }}
{{- $_ := set . "resources" $job.resources }}
{{- $_ := set . "restart" "Never" }}
{{- if $job.archiveClaim }}
{{- $source := dict "persistentVolumeClaim" (dict "claimName" $job.archiveClaim) }}
{{- $_ := set . "mounts" (append .mounts (dict "name" "archive" "path" "/archive" "source" $source)) }}
{{- end -}}
backoffLimit: 1
template:
  {{- include "npfocus.pod" . | nindent 2 }}
{{- end }}
