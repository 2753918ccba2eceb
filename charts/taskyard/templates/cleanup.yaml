{{- /*
After and not before the deletion, because only then can no operator add another finalizer, and because Argo CD
runs this hook too. The release's own account is gone by then, so the hook brings its own.
*/}}
{{- define "taskyard.cleanupHook" -}}
helm.sh/hook: post-delete
helm.sh/hook-weight: {{ quote . }}
helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}

{{- if .Values.cleanup.enabled }}
{{- $name := print (include "taskyard.fullname" .) "-cleanup" }}
{{- $first := include "taskyard.cleanupHook" 0 }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "taskyard.labels" . | nindent 4 }}
  annotations:
    {{- $first | nindent 4 }}

{{- if .Values.rbac.create }}
{{- $grant := dict "root" . "account" $name "annotations" $first }}
{{- $watchOperator := `- {apiGroups: [""], resources: [pods], verbs: [list]}` }}
{{- include "taskyard.grant" (merge (dict "name" (print $name "-wait") "namespace" .Release.Namespace "rules" $watchOperator) $grant) }}
{{- range .Values.namespaces | default (list "") }}
{{- include "taskyard.grant" (merge (dict "name" (print (include "taskyard.globalName" $) "-cleanup") "namespace" . "rules" (include "taskyard.rules.cleanup" $)) $grant) }}
{{- end }}
{{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "taskyard.labels" . | nindent 4 }}
  annotations:
    {{- include "taskyard.cleanupHook" 1 | nindent 4 }}
spec:
  backoffLimit: 4
  template:
    metadata:
      labels:
        {{- include "taskyard.labels" . | nindent 8 }}
        app.kubernetes.io/component: cleanup
    spec:
      restartPolicy: Never
      serviceAccountName: {{ $name }}
      {{- include "taskyard.podSettings" . | nindent 6 }}
      containers:
        - name: cleanup
          {{- include "taskyard.containerSettings" . | nindent 10 }}
          args: [/taskyard/dist/uninstall.js]
          env:
            {{- include "taskyard.scopeEnv" . | nindent 12 }}
            {{- with .Values.config.namespacePattern }}
            - name: TASKYARD_NAMESPACE_PATTERN
              value: {{ include "taskyard.flagValue" . | quote }}
            {{- end }}
            - name: TASKYARD_OPERATOR_SELECTOR
              value: app.kubernetes.io/name=taskyard,app.kubernetes.io/instance={{ .Release.Name }},app.kubernetes.io/component=operator
          resources:
            requests: {cpu: 10m, memory: 128Mi}
            limits: {memory: 512Mi}
          terminationMessagePolicy: FallbackToLogsOnError
{{- end }}
