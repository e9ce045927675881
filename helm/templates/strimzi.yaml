{{- if .Values.strimzi.enabled }}
{{- $id := .Values.appId }}
{{- $compact := dict "cleanup.policy" "compact" }}
{{- $smallSegments := dict "segment.bytes" "67108864" "segment.ms" "600000" }}
{{- $latest := merge (dict "min.compaction.lag.ms" "3600000") $smallSegments $compact }}
{{- $history := dict "cleanup.policy" "delete" }}
{{- $grouped := merge (dict "cleanup.policy" "compact,delete" "segment.ms" "86400000") $latest }}
{{- with .Values.strimzi.historyDays }}
{{- $_ := set $history "retention.ms" (mul . 86400000 | toString) }}
{{- $_ := set $grouped "retention.ms" (mul (max 400 .) 86400000 | toString) }}
{{- end }}
{{- $topics := dict
      "readings" (dict "topicName" .Values.topics.readings)
      "alerts" (dict "topicName" .Values.topics.alerts)
      "dead-letters" (dict "topicName" (print $id "-dead-letters"))
      "changelog" (dict "topicName" (print $id "-lines-changelog") "config" (merge $smallSegments $compact))
      "incidents" (dict "topicName" (print $id "-incidents") "config" $latest)
      "grouped" (dict "topicName" (print $id "-grouped-incidents") "config" $grouped "partitions" 1)
      "known-lines" (dict "topicName" (print $id "-known-lines") "config" $latest)
      "summaries" (dict "topicName" (print $id "-summaries") "config" (merge $smallSegments $compact) "partitions" 1)
      "history" (dict "topicName" (print $id "-history") "config" $history)
      "offsets" (dict "topicName" (print $id "-offsets") "config" (merge (dict "segment.ms" "14400000") $compact) "partitions" 1)
      "profiles" (dict "topicName" (print $id "-profiles") "config" $compact "partitions" 1) }}
{{- range $role, $spec := $topics }}
{{- $config := merge (dict) ($spec.config | default dict) }}
{{- $given := get ($.Values.strimzi.config | default dict) $role | default dict }}
{{- range $name, $value := $given }}
{{- $_ := set $config $name (kindIs "string" $value | ternary $value (toJson $value)) }}
{{- end }}
{{- /* Strimzi would undo a retention that the topic has now, and Kafka would then delete records. */}}
{{- $isSafe := or (hasKey $config "retention.ms") (eq (get $config "cleanup.policy") "compact") }}
{{- if and $given (not $isSafe) }}
{{- fail (printf "strimzi.config.%s needs a retention.ms, or Strimzi would shorten the topic's own" $role) }}
{{- end }}
{{- if $isSafe }}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  # Strimzi cannot rename a topic, so a different topic needs a different resource.
  name: {{ include "npfocus.name" $ }}-{{ $role }}-{{ sha256sum $spec.topicName | trunc 8 }}
  namespace: {{ $.Values.strimzi.namespace | default $.Release.Namespace | quote }}
  annotations:
    # Deleting a KafkaTopic deletes its records.
    helm.sh/resource-policy: keep
  labels:
    {{- include "npfocus.labels" (list $ "topic") | nindent 4 }}
    strimzi.io/cluster: {{ $.Values.strimzi.cluster | quote }}
spec:
  {{- merge (set $spec "config" $config) (pick $.Values.topics "partitions" "replicas") | toYaml | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}
