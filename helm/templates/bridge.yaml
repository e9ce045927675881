{{- with .Values.bridge }}
{{- if .enabled }}
{{- $pod := dict "root" $ "component" "bridge" "resources" .resources "settings" dict "mounts" list }}
{{- range $name, $value := dict
      "SOURCE_TOPIC" .sourceTopic "PROMETHEUS_URL" (.prometheus).url "QUERY" (.prometheus).query
      "LINE_TAGS" (join "," .lineTags) "VALUE_FIELD" .valueField "MEASUREMENT" .measurement "TIME_FIELD" .timeField
      "STATUS_FIELD" .statusField "LIMIT_FIELD" .limitField "TX_FIELD" .txField "MILLIWATTS" .milliwatts
      "SCALE" .scale "OFFSET" .offset "SIGNED_BITS" .signedBits "SCHEMA_REGISTRY_URL" .schemaRegistry.url }}
{{- if $value }}
{{- $_ := set $pod.settings $name $value }}
{{- end }}
{{- end }}
{{- if or .rxPower .noRxPower }}
{{- $_ := set $pod.settings "RX_POWER" .rxPower }}
{{- end }}
{{- include "npfocus.addSecret" (list $pod "SCHEMA_REGISTRY_CREDENTIALS_FILE" "registry-credentials" "credentials" .schemaRegistry.credentialsSecret) }}
{{- include "npfocus.addSecret" (list $pod "SCHEMA_REGISTRY_CA_FILE" "registry-ca" "ca.crt" .schemaRegistry.caSecret) }}
{{- include "npfocus.addSecret" (list $pod "PROMETHEUS_TOKEN_FILE" "prometheus-token" "token" (.prometheus).tokenSecret) }}
{{- include "npfocus.addSecret" (list $pod "PROMETHEUS_CA_FILE" "prometheus-ca" "ca.crt" (.prometheus).caSecret) }}
{{- /* These are flags, because the variable cannot hold a value with a space in it. */}}
{{- $args := list "bridge" }}
{{- range .darkValues }}
{{- $args = append $args (print "--dark-value=" (kindIs "string" . | ternary . (toJson .))) }}
{{- end }}
{{- range .offValues }}
{{- $args = append $args (print "--off-value=" (kindIs "string" . | ternary . (toJson .))) }}
{{- end }}
{{- include "npfocus.singleton" (set $pod "args" $args) }}
{{- end }}
{{- end }}
