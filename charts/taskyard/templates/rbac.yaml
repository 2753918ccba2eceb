{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "taskyard.serviceAccountName" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "taskyard.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- if .Values.rbac.create }}
{{- $name := include "taskyard.fullname" . }}
{{- $global := include "taskyard.globalName" . }}
{{- include "taskyard.grant" (dict "root" . "name" (print $name "-leader") "namespace" .Release.Namespace "rules" (include "taskyard.rules.own" .)) }}
{{- include "taskyard.grant" (dict "root" . "name" (print $global "-cluster") "rules" (include "taskyard.rules.cluster" .)) }}
{{- range .Values.namespaces | default (list "") }}
{{- include "taskyard.grant" (dict "root" $ "name" $global "namespace" . "rules" (include "taskyard.rules.served" $)) }}
{{- end }}
{{- with .Values.rbac.dataReaders }}
{{- include "taskyard.grant" (dict "root" $ "name" (print $name "-data") "namespace" $.Release.Namespace "subjects" . "rules" (include "taskyard.rules.dataReader" $)) }}
{{- end }}
{{- end }}
