{{- with .Values.bridge }}
{{- if .enabled }}
{{- $settings := dict "SOURCE_TOPIC" .sourceTopic "LINE_TAGS" (join "," .lineTags) "VALUE_FIELD" .valueField "RX_POWER" .rxPower }}
{{- /* An upgrade with --reuse-values has no schemaRegistry. */}}
{{- $registry := .schemaRegistry }}
{{- range $name, $value := dict "MEASUREMENT" .measurement "TIME_FIELD" .timeField "STATUS_FIELD" .statusField "LIMIT_FIELD" .limitField "TX_FIELD" .txField "SCALE" .scale "OFFSET" .offset "SIGNED_BITS" .signedBits "SCHEMA_REGISTRY_URL" $registry.url }}
{{- if $value }}
{{- $_ := set $settings $name $value }}
{{- end }}
{{- end }}
{{- $mounts := list }}
{{- range $name, $file := dict "credentials" (list $registry.credentialsSecret "credentials") "ca" (list $registry.caSecret "ca.crt") }}
{{- with first $file }}
{{- $source := dict "secret" (dict "secretName" . "defaultMode" 0440 "items" (list (dict "key" (last $file) "path" (last $file)))) }}
{{- $mounts = append $mounts (dict "name" (print "registry-" $name) "path" (print "/etc/npfocus/registry-" $name) "source" $source) }}
{{- $_ := set $settings (printf "SCHEMA_REGISTRY_%s_FILE" (upper $name)) (printf "/etc/npfocus/registry-%s/%s" $name (last $file)) }}
{{- end }}
{{- end }}
{{- /* These are flags, because the variable cannot hold a value with a space in it. */}}
{{- $args := list "bridge" }}
{{- range .darkValues }}
{{- $args = append $args (print "--dark-value=" (kindIs "string" . | ternary . (toJson .))) }}
{{- end }}
{{- range .offValues }}
{{- $args = append $args (print "--off-value=" (kindIs "string" . | ternary . (toJson .))) }}
{{- end }}
{{- include "npfocus.singleton" (dict "root" $ "component" "bridge" "args" $args "resources" .resources "settings" $settings "mounts" $mounts) }}
{{- end }}
{{- end }}
