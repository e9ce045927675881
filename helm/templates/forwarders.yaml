{{- range $destination, $forwarder := .Values.forwarders }}
{{- if .enabled }}
{{- $settings := dict (print (upper $destination) "_URL") .url }}
{{- $mounts := list }}
{{- with .authorizationSecret }}
{{- $source := dict "secret" (dict "secretName" . "defaultMode" 0440) }}
{{- $mounts = list (dict "name" "forwarder" "path" "/etc/npfocus/forwarder" "source" $source) }}
{{- $_ := set $settings "AUTHORIZATION_FILE" "/etc/npfocus/forwarder/authorization" }}
{{- end }}
---
{{ include "npfocus.singleton" (dict "root" $ "component" (print "to-" $destination) "args" (list "alerts") "resources" .resources "settings" $settings "mounts" $mounts) }}
{{- end }}
{{- end }}
