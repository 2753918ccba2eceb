{{- with .Values.store }}
{{- if and (eq .type "volume") (not .volume.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "taskyard.metadata" $ | nindent 2 }}
  annotations:
    {{- include "taskyard.keep" $ | nindent 4 }}
spec:
  accessModes: [{{ .volume.accessMode }}]
  {{- with .volume.storageClassName }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ quote .volume.size }}}
{{- end }}
{{- end }}
