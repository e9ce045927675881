{{- range $destination, $forwarder := .Values.forwarders }}
{{- if .enabled }}
{{- $pod := dict "root" $ "component" (print "to-" $destination) "args" (list "alerts") "resources" .resources "settings" dict "mounts" list }}
{{- if or (eq $destination "webhook") .urlSecret }}
{{- include "npfocus.secretUrl" (list $pod (print (upper $destination) "_URL") .url .urlSecret) }}
{{- else }}
{{- $_ := set $pod.settings "ALERTMANAGER_URL" .url }}
{{- end }}
{{- include "npfocus.addSecret" (list $pod "AUTHORIZATION_FILE" "forwarder" "authorization" .authorizationSecret) }}
---
{{ include "npfocus.singleton" $pod }}
{{- end }}
{{- end }}
