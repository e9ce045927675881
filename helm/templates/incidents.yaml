{{- with .Values.incidents }}
{{- if .enabled }}
{{- $pod := dict "root" $ "component" "incidents" "args" (list "incidents") "resources" .resources "mounts" list "replicas" .replicas }}
{{- range .subscribers }}
{{- $_ := set $pod "args" (append $pod.args (print "--subscribers=" .)) }}
{{- end }}
{{- range $name, $value := .labels }}
{{- $_ := set $pod "args" (append $pod.args (print "--label=" $name "=" $value)) }}
{{- end }}
{{- $settings := dict "WAIT_SECONDS" .waitSeconds }}
{{- $_ := set $pod "settings" $settings }}
{{- if .alertmanagerUrl }}
{{- $_ := set $settings "ALERTMANAGER_URL" .alertmanagerUrl }}
{{- end }}
{{- include "npfocus.secretUrl" (list $pod "WEBHOOK_URL" .webhookUrl .webhookUrlSecret) }}
{{- include "npfocus.addSecret" (list $pod "AUTHORIZATION_FILE" "forwarder" "authorization" .authorizationSecret) }}

{{- if .page.enabled }}
{{- $_ := set $pod "ports" (dict "page" 8077) }}
{{- $_ := set $settings "SERVE" true }}
{{- include "npfocus.addPassword" $pod }}
{{- $_ := set $settings "PAGE_HOST" (include "npfocus.httpHost" $) }}
{{- $_ := set $settings "PAGE_PORT" "8077" }}
{{- $_ := set $settings "PAGE_URL" (.page.url | default "http://127.0.0.1:8077/") }}
{{- if .page.silenceUrl }}
{{- $_ := set $settings "SILENCE_URL" .page.silenceUrl }}
{{- end }}
{{- end }}

{{- if or .inventory .inventoryClaim }}
{{- $source := dict "persistentVolumeClaim" (dict "claimName" .inventoryClaim "readOnly" true) }}
{{- if .inventory }}
{{- $source = dict "configMap" (dict "name" (print (include "npfocus.name" $) "-inventory")) }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "npfocus.metadata" (list $ "inventory") | nindent 2 }}
data:
  {{ toJson .inventoryFile }}: {{ toJson .inventory }}
{{- end }}
{{- include "npfocus.addFile" (list $pod "INVENTORY" "inventory" .inventoryFile $source) }}
{{- else if hasPrefix "s3://" .inventoryFile }}
{{- $_ := set $settings "INVENTORY" .inventoryFile }}
{{- end }}
{{- range $name, $value := dict "INVENTORY_LINE" (join "," .inventoryLine) "ENCODING" .inventoryEncoding }}
{{- if $value }}
{{- $_ := set $settings $name $value }}
{{- end }}
{{- end }}
---
{{ include "npfocus.singleton" $pod }}
{{- end }}
{{- end }}
