{{- with .Values.bridge }}
{{- if .enabled }}
{{- $settings := dict "SOURCE_TOPIC" .sourceTopic "LINE_TAGS" (join "," .lineTags) "VALUE_FIELD" .valueField "RX_POWER" .rxPower }}
{{- with .measurement }}
{{- $_ := set $settings "MEASUREMENT" . }}
{{- end }}
{{- include "npfocus.singleton" (dict "root" $ "component" "bridge" "args" (list "bridge") "resources" .resources "settings" $settings) }}
{{- end }}
{{- end }}
