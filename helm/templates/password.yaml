{{- if not (or (.Values.http).passwordSecret (.Values.http).noPassword) }}
{{- $earlier := lookup "v1" "Secret" .Release.Namespace (include "npfocus.passwordSecret" .) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "npfocus.metadata" (list . "http") | nindent 2 }}
data:
  username: {{ b64enc "npfocus" }}
  password: {{ ($earlier.data).password | default (randAlphaNum 32 | b64enc) | quote }}
{{- end }}
