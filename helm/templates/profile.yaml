{{- with .Values.profile }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "npfocus.metadata" (list $ "profile") | nindent 2 }}
data:
  profile.json: {{ toJson . }}
{{- end }}
