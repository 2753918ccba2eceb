{{- if .Values.rbac.userRoles }}
{{- $definitions := list "taskenvironments" "tasks" "taskruns" "triggers" }}
{{- $all := append $definitions "taskqueues" }}
{{- /* Queues are limits, so like quotas they are not for editors to change. */}}
{{- $writable := dict "view" list "edit" $definitions "admin" $all }}
{{- range $role, $resources := $writable }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "taskyard.globalName" $ }}-{{ $role }}
  labels:
    {{- include "taskyard.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [taskyard.dev]
    resources: [{{ join ", " $all }}]
    verbs: [get, list, watch]
  {{- with $resources }}
  - apiGroups: [taskyard.dev]
    resources: [{{ join ", " . }}]
    verbs: [create, update, patch, delete, deletecollection]
  {{- end }}
{{- end }}
{{- end }}
