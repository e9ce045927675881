{{- $name := include "npfocus.name" . }}
{{- $worker := .Values.worker }}
{{- $data := dict "name" "data" "path" "/var/lib/npfocus" }}
{{- if not $worker.persistence.enabled }}
{{- $_ := set $data "source" (dict "emptyDir" dict) }}
{{- end }}
{{- $url := printf "http://$(POD_NAME).%s-peers.%s.svc:8080" $name .Release.Namespace }}
{{- $settings := dict "DATA_DIR" $data.path "HTTP_HOST" "0.0.0.0" "HTTP_PORT" "8080" "ADVERTISED_URL" $url }}
{{- $pod := dict "root" . "component" "worker" "args" (list "worker") "resources" $worker.resources "settings" $settings "mounts" (list $data) }}
{{- include "npfocus.addText" (list $pod "profile" "profile.json") }}
{{- include "npfocus.addText" (list $pod "rules" "rules.toml") }}
{{- include "npfocus.addPassword" $pod -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "npfocus.metadata" (list . "worker") | nindent 2 }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ $worker.replicas }}
  {{- end }}
  serviceName: {{ $name }}-peers
  # One rebalance for all new pods, rather than one each.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "npfocus.selector" (list . "worker") | nindent 6 }}
  template:
    {{- include "npfocus.pod" $pod | nindent 4 }}
          {{- include "npfocus.probes" $worker.startupSeconds | nindent 10 }}
      {{- $args := list "topics" }}
      {{- range $option, $count := pick .Values.topics "partitions" "replicas" }}
      {{- if $count }}
      {{- $args = append $args (printf "--%s=%d" $option (int $count)) }}
      {{- end }}
      {{- end }}
      {{- if rest $args }}
      # A worker would create missing topics at the default size.
      initContainers:
        - {{ include "npfocus.container" (dict "root" . "component" "topics" "args" $args "resources" $worker.resources) | indent 10 | trim }}
      {{- end }}
      terminationGracePeriodSeconds: {{ int $worker.terminationGracePeriodSeconds }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "npfocus.selector" (list . "worker") | nindent 14 }}
  {{- if $worker.persistence.enabled }}
  volumeClaimTemplates:
    # No labels: an upgrade may not change this template.
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $worker.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ $worker.persistence.size | quote }}}
  {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "npfocus.metadata" (list . "worker") | nindent 2 }}
spec:
  maxUnavailable: 1
  # Workers that cannot reach Kafka must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "npfocus.selector" (list . "worker") | nindent 6 }}
