{{/*
Every pod in the chart is built from these. They take a dict:

  root        $
  component   names the pod and its container
  args        the subcommand and its options
  resources
  settings    optional: this container's own NPFOCUS_ variables, without the prefix
  secrets     optional: more of them, each with the name of the Secret whose key `url` has its value
  mounts      optional: a list of dicts with a name, a path, and the volume's source unless it is a claim template
  annotations optional: the pod's own
  restart     optional: the restart policy
*/}}

{{- define "npfocus.mounts" -}}
- {name: tmp, path: /tmp, source: {emptyDir: {}}}
{{- with include "npfocus.credentials" .root | fromYamlArray }}
- name: kafka
  path: /etc/npfocus/kafka
  source:
    projected:
      defaultMode: 0440
      sources:
        {{- range . }}
        - secret: {name: {{ .name | quote }}, items: [{key: {{ .key | quote }}, path: {{ .parameter }}}]}
        {{- end }}
{{- end }}
{{- with .mounts }}
{{ toYaml . }}
{{- end }}
{{- end }}


{{- define "npfocus.container" -}}
{{- $ := .root -}}
name: {{ .component }}
image: {{ print $.Values.image.repository ":" ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
args: {{ toJson .args }}
resources:
  {{- toYaml .resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
terminationMessagePolicy: FallbackToLogsOnError
volumeMounts:
  {{- range include "npfocus.mounts" . | fromYamlArray }}
  - {name: {{ .name }}, mountPath: {{ .path }}}
  {{- end }}
env:
  - name: POD_NAME
    valueFrom: {fieldRef: {fieldPath: metadata.name}}
  {{- range $name, $value := mergeOverwrite (dict) (.settings | default dict) (include "npfocus.settings" $ | fromYaml) }}
  - name: NPFOCUS_{{ $name }}
    {{- /* Numbers go through JSON, because Helm would write a million as 1e+06. */}}
    value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
  {{- end }}
  {{- range $name, $secret := .secrets }}
  - name: NPFOCUS_{{ $name }}
    valueFrom: {secretKeyRef: {name: {{ quote $secret }}, key: url}}
  {{- end }}
  {{- if contains "s3://" (toJson (list .args .settings)) }}
  {{- $s3 := $.Values.s3 }}
  {{- range $name, $value := dict "AWS_ENDPOINT_URL" $s3.endpoint "AWS_REGION" $s3.region }}
  {{- if $value }}
  - {name: {{ $name }}, value: {{ quote $value }}}
  {{- end }}
  {{- end }}
  {{- range $s3.credentialsSecret | empty | ternary list (list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY") }}
  - name: {{ . }}
    valueFrom: {secretKeyRef: {name: {{ quote $s3.credentialsSecret }}, key: {{ . }}}}
  {{- end }}
  {{- end }}
{{- end }}

{{/* A pod template. Its container comes last, so more of the container's fields can follow. */}}
{{- define "npfocus.pod" -}}
{{- $ := .root -}}
metadata:
  labels:
    {{- mergeOverwrite (dict) $.Values.pods.labels (include "npfocus.selector" (list $ .component) | fromYaml) | toYaml | nindent 4 }}
  {{- $annotations := merge (dict) (.annotations | default dict) $.Values.pods.annotations }}
  {{- with $annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  restartPolicy: {{ .restart | default "Always" }}
  automountServiceAccountToken: false
  # Otherwise a Service named npfocus would inject NPFOCUS_ variables of its own.
  enableServiceLinks: false
  {{- with $.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  {{- range $field, $value := omit $.Values.pods "labels" "annotations" }}
  {{- with $value }}
  {{- dict $field . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  volumes:
    {{- range include "npfocus.mounts" . | fromYamlArray }}
    {{- if .source }}
    - name: {{ .name }}
      {{- toYaml .source | nindent 6 }}
    {{- end }}
    {{- end }}
  containers:
    - {{ include "npfocus.container" . | indent 6 | trim }}
{{- end }}

{{/* Give a pod's dict a file, and the variable that names it. Takes (list DICT VARIABLE FOLDER FILE VOLUME_SOURCE). */}}
{{- define "npfocus.addFile" -}}
{{- $pod := first . }}
{{- $folder := print "/etc/npfocus/" (index . 2) }}
{{- $_ := set $pod "mounts" (append $pod.mounts (dict "name" (index . 2) "path" $folder "source" (last .))) }}
{{- $_ := set $pod.settings (index . 1) (print $folder "/" (index . 3)) }}
{{- end }}

{{/* The same for one key of a Secret, if one is named. Takes (list DICT VARIABLE FOLDER KEY SECRET). */}}
{{- define "npfocus.addSecret" -}}
{{- if last . }}
{{- $items := list (dict "key" (index . 3) "path" (index . 3)) }}
{{- include "npfocus.addFile" (append (initial .) (dict "secret" (dict "secretName" (last .) "defaultMode" 0440 "items" $items))) }}
{{- end }}
{{- end }}

{{/* The same for the profile or the rules, if the values have it. A change restarts the pod. Takes (list DICT VALUE FILE). */}}
{{- define "npfocus.addText" -}}
{{- $pod := first . }}
{{- $name := index . 1 }}
{{- if get $pod.root.Values $name }}
{{- $source := dict "configMap" (dict "name" (print (include "npfocus.name" $pod.root) "-" $name)) }}
{{- include "npfocus.addFile" (list $pod (upper $name) $name (last .) $source) }}
{{- $_ := merge $pod (dict "annotations" (dict (print "checksum/" $name) (sha256sum (get $pod.root.Values $name)))) }}
{{- end }}
{{- end }}

{{- define "npfocus.passwordSecret" -}}
{{ (.Values.http).passwordSecret | default (print (include "npfocus.name" .) "-http") }}
{{- end }}

{{/* Give the dict of a pod that shows lines their password. */}}
{{- define "npfocus.addPassword" -}}
{{- if (.root.Values.http).noPassword }}
{{- $_ := set .settings "NO_HTTP_PASSWORD" true }}
{{- else }}
{{- include "npfocus.addSecret" (list . "HTTP_PASSWORD_FILE" "http" "password" (include "npfocus.passwordSecret" .root)) }}
{{- end }}
{{- end }}

{{/*
Give a forwarder's dict a URL that may be a secret. Unless a Secret is named, this also writes one that holds it. Takes
(list DICT VARIABLE URL SECRET).
*/}}
{{- define "npfocus.secretUrl" -}}
{{- $pod := first . }}
{{- $url := index . 2 }}
{{- $component := print $pod.component "-url" }}
{{- if or $url (last .) }}
{{- $_ := set $pod "secrets" (dict (index . 1) (last . | default (print (include "npfocus.name" $pod.root) "-" $component))) }}
{{- end }}
{{- if and $url (not (last .)) }}
{{- $_ := merge $pod (dict "annotations" (dict "checksum/url" (sha256sum $url))) }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "npfocus.metadata" (list $pod.root $component) | nindent 2 }}
data:
  url: {{ b64enc $url }}
{{- end }}
{{- end }}

{{- define "npfocus.httpHost" -}}
{{ .Values.settings.HTTP_HOST | default "0.0.0.0" }}
{{- end }}

{{/*
The probes and the port of a container that serves /healthz and /readyz. Takes the seconds it may need to start. The port
comes last, so more can follow.
*/}}
{{- define "npfocus.probes" -}}
# This is not /readyz, because a pod that is waiting for Kafka or for a rebalance gains nothing from a restart.
startupProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: {{ div (add . 4) 5 }}
livenessProbe:
  httpGet: {path: /healthz, port: http}
  periodSeconds: 15
  timeoutSeconds: 10
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http}
  periodSeconds: 5
  timeoutSeconds: 5
ports:
  - {name: http, containerPort: 8080}
{{- end }}

{{/*
The bridge, a forwarder or `npfocus incidents`, and a Service through which Prometheus finds it. The Service's name is the
`job` of its metrics. It is one pod, because a second would break the order of its records, unless the dict has `replicas`.
The dict may also have `ports`, which are further port numbers by name.
*/}}
{{- define "npfocus.singleton" -}}
{{- $_ := set .settings "METRICS_HOST" (include "npfocus.httpHost" .root) }}
{{- $_ := set .settings "METRICS_PORT" "8080" -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "npfocus.metadata" (list .root .component) | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "npfocus.selector" (list .root .component) | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
    {{- range $name, $port := .ports }}
    - {name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }}}
    {{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "npfocus.metadata" (list .root .component) | nindent 2 }}
spec:
  replicas: {{ .replicas | default 1 }}
  strategy: {type: {{ gt (int .replicas) 1 | ternary "RollingUpdate" "Recreate" }}}
  selector:
    matchLabels:
      {{- include "npfocus.selector" (list .root .component) | nindent 6 }}
  template:
    {{- include "npfocus.pod" . | nindent 4 }}
          {{- include "npfocus.probes" 180 | nindent 10 }}
            {{- range $name, $port := .ports }}
            - {name: {{ $name }}, containerPort: {{ $port }}}
            {{- end }}
{{- end }}
