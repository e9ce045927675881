{{- range $name, $file := dict "profile" "profile.json" "rules" "rules.toml" }}
{{- with get $.Values $name }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "npfocus.metadata" (list $ $name) | nindent 2 }}
data:
  {{ $file }}: {{ toJson . }}
{{- end }}
{{- end }}
