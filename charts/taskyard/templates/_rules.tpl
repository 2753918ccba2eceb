{{/* In each namespace that the operator serves. There is no rule for Secrets or for pods/exec. */}}
{{- define "taskyard.rules.served" -}}
- apiGroups: [taskyard.dev]
  resources: [taskenvironments, tasks, taskqueues]
  verbs: [get, list, watch]
- apiGroups: [taskyard.dev]
  resources: [taskruns]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [taskyard.dev]
  resources: [triggers]
  verbs: [get, list, watch, create, update, delete]
- apiGroups: [taskyard.dev]
  resources: [taskenvironments/status, tasks/status, taskruns/status, triggers/status, taskqueues/status]
  verbs: [update]
- apiGroups: [""]
  resources: [pods]
  verbs: [get, list, watch, create, patch, delete]
# The end of a failed attempt's log goes into the run's message.
- apiGroups: [""]
  resources: [pods/log]
  verbs: [get]
# Handlers and pod templates that tasks refer to.
- apiGroups: [""]
  resources: [configmaps, podtemplates]
  verbs: [get]
# Only a pod's events tell why its volume will not mount.
- apiGroups: [""]
  resources: [events]
  verbs: [list, create, patch]
# Image builds and gangs, and the Services through which the pods of a gang find each other.
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [services]
  verbs: [get, list, watch, create, delete]
{{- range include "taskyard.pluginResources" . | fromJsonArray }}
- apiGroups: [{{ .group }}]
  resources: [{{ .resource }}]
  verbs: [get, list, watch, create, patch, delete]
{{- end }}
{{- end }}

{{- define "taskyard.rules.cleanup" -}}
- apiGroups: [""]
  resources: [pods]
  verbs: [get, list, patch, delete]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, patch]
{{- range include "taskyard.pluginResources" . | fromJsonArray }}
- apiGroups: [{{ .group }}]
  resources: [{{ .resource }}]
  verbs: [get, list, patch]
{{- end }}
{{- end }}

{{/* The resources of the plugins that are switched on, as a JSON list. */}}
{{- define "taskyard.pluginResources" -}}
{{- $all := .Values.plugins.resources }}
{{- if .Values.plugins.ray }}{{ $all = append $all (dict "group" "ray.io" "resource" "rayjobs") }}{{ end }}
{{- if .Values.plugins.spark }}{{ $all = append $all (dict "group" "sparkoperator.k8s.io" "resource" "sparkapplications") }}{{ end }}
{{- if .Values.plugins.dask }}{{ $all = append $all (dict "group" "kubernetes.dask.org" "resource" "daskjobs") }}{{ end }}
{{- toJson $all }}
{{- end }}

{{/* What has no namespace. None of it changes anything. */}}
{{- define "taskyard.rules.cluster" -}}
# To learn which pod an agent runs in.
- apiGroups: [authentication.k8s.io]
  resources: [tokenreviews]
  verbs: [create]
# To detect the platform, spot capacity and lost nodes.
- apiGroups: [""]
  resources: [nodes]
  verbs: [list, watch]
# Workers of pools name this CRD as an owner.
- apiGroups: [apiextensions.k8s.io]
  resources: [customresourcedefinitions]
  resourceNames: [taskenvironments.taskyard.dev]
  verbs: [get]
{{- end }}

{{/* In the operator's own namespace: its Lease and its certificate. RBAC cannot limit `create` by name. */}}
{{- define "taskyard.rules.own" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "taskyard.fullname" . }}]
  verbs: [get, update]
- apiGroups: [""]
  resources: [secrets]
  verbs: [create]
- apiGroups: [""]
  resources: [secrets]
  resourceNames: [{{ include "taskyard.fullname" . }}-gateway]
  verbs: [get, update]
{{- end }}

{{- define "taskyard.rules.dataReader" -}}
- apiGroups: [""]
  resources: [services/proxy]
  resourceNames: ["{{ include "taskyard.fullname" . }}:http"]
  verbs: [get, update, delete]
{{- end }}
