# Any ready worker. Its name is also the `job` label of the workers' metrics.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "npfocus.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "npfocus.labels" (list . "worker") | nindent 4 }}
spec:
  selector:
    {{- include "npfocus.selector" (list . "worker") | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
# Gives each worker the name by which the others ask it about its lines.
apiVersion: v1
kind: Service
metadata:
  {{- include "npfocus.metadata" (list . "peers") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "npfocus.selector" (list . "worker") | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
