{{- define "taskyard.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-taskyard" .Release.Name) (contains "taskyard" .Release.Name) -}}
{{- /* Short enough to take any of this chart's suffixes. */ -}}
{{- .Values.fullnameOverride | default $name | trunc 53 | trimSuffix "-" -}}
{{- end }}

{{/* For objects outside the release's namespace, where releases of one name would collide. */}}
{{- define "taskyard.globalName" -}}
{{- include "taskyard.fullname" . }}{{ if ne .Release.Namespace "taskyard-system" }}-{{ .Release.Namespace }}{{ end -}}
{{- end }}

{{- define "taskyard.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default (include "taskyard.fullname" .) -}}
{{- end }}

{{- define "taskyard.image" -}}
{{- with .Values.image -}}
{{- .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end -}}
{{- end -}}
{{- end }}

{{- define "taskyard.labels" -}}
app.kubernetes.io/name: taskyard
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "taskyard.selector" -}}
app.kubernetes.io/name: taskyard
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{/* The metadata of an object that has the release's own name and namespace. */}}
{{- define "taskyard.metadata" -}}
name: {{ include "taskyard.fullname" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "taskyard.labels" . | nindent 2 }}
{{- end }}

{{/* Annotations that keep an object when the release or the Argo CD application goes. */}}
{{- define "taskyard.keep" -}}
helm.sh/resource-policy: keep
argocd.argoproj.io/sync-options: Delete=false,Prune=false
{{- end }}

{{/* Not empty if pods on different nodes see the same store. */}}
{{- define "taskyard.storeIsShared" -}}
{{- with .Values.store -}}
{{- if or (eq .type "s3") (and (eq .type "volume") (eq .volume.accessMode "ReadWriteMany")) }}true{{ end -}}
{{- end -}}
{{- end }}

{{/* A value as the operator reads it: a list of words with commas, other structures as JSON. */}}
{{- define "taskyard.flagValue" -}}
{{- $text := toJson . -}}
{{- if kindIs "string" . }}{{ $text = . }}{{ end -}}
{{- if and (kindIs "slice" .) (or (empty .) (kindIs "string" (first .))) }}{{ $text = join "," . }}{{ end -}}
{{- /* Kubernetes would expand $(NAME). */ -}}
{{- $text | replace "$" "$$" -}}
{{- end }}

{{/* What the operator and the cleanup Job must agree on. */}}
{{- define "taskyard.scopeEnv" -}}
- name: TASKYARD_OPERATOR_NAMESPACE
  valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
{{- with .Values.namespaces }}
- name: TASKYARD_NAMESPACES
  value: {{ join "," . | quote }}
{{- end }}
{{- $plugins := list }}
{{- range list "ray" "spark" "dask" }}{{ if get $.Values.plugins . }}{{ $plugins = append $plugins . }}{{ end }}{{ end }}
{{- with $plugins }}
- name: TASKYARD_PLUGINS
  value: {{ join "," . }}
{{- end }}
{{- $resources := list }}
{{- range .Values.plugins.resources }}{{ $resources = append $resources (printf "%s/%s/%s" .group .version .resource) }}{{ end }}
{{- with $resources }}
- name: TASKYARD_PLUGIN_RESOURCES
  value: {{ join "," . }}
{{- end }}
{{- end }}

{{/* The fields of a pod's spec that all of this chart's pods share. */}}
{{- define "taskyard.podSettings" -}}
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{- define "taskyard.containerSettings" -}}
image: {{ include "taskyard.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{/*
A role and its binding, from a dict of root, name, rules and optionally account and annotations.
With a namespace they are a Role and a RoleBinding, and without one they are cluster-wide.
*/}}
{{- define "taskyard.grant" -}}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) -}}
{{- range $object := list $kind (printf "%sBinding" $kind) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $object }}
metadata:
  name: {{ $.name }}
  {{- with $.namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "taskyard.labels" $.root | nindent 4 }}
  {{- with $.annotations }}
  annotations:
    {{- . | nindent 4 }}
  {{- end }}
{{- if eq $object $kind }}
rules:
  {{- $.rules | trim | nindent 2 }}
{{- else }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $.name }}}
subjects:
  {{- if $.subjects }}
  {{- toYaml $.subjects | nindent 2 }}
  {{- else }}
  - kind: ServiceAccount
    name: {{ $.account | default (include "taskyard.serviceAccountName" $.root) }}
    namespace: {{ $.root.Release.Namespace | quote }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
