{{- $name := include "taskyard.fullname" . }}
{{- $store := .Values.store }}
{{- if and (gt (int .Values.replicas) 1) (not (include "taskyard.storeIsShared" .)) }}
{{- fail "replicas: more than one needs a shared store. Set store.type=s3, or store.volume.accessMode=ReadWriteMany." }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "taskyard.metadata" . | nindent 2 }}
    app.kubernetes.io/component: operator
spec:
  replicas: {{ .Values.replicas }}
  {{- /* With a store that only one node can mount, the old pod must go before the new one can start. */}}
  {{- $surge := ternary 0 1 (empty (include "taskyard.storeIsShared" .)) }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: {{ $surge }}, maxUnavailable: {{ sub 1 $surge }}}
  selector:
    matchLabels:
      {{- include "taskyard.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "taskyard.selector" . | fromYaml) (include "taskyard.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- /* An annotation and not a variable, because there kustomize's `images` can change it. */}}
        {{- merge (dict "taskyard.dev/agent-image" (include "taskyard.image" .)) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ include "taskyard.serviceAccountName" . }}
      {{- include "taskyard.podSettings" . | nindent 6 }}
      affinity:
        {{- if .Values.affinity }}
        {{- toYaml .Values.affinity | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "taskyard.selector" . | nindent 20 }}
        {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      containers:
        - name: operator
          {{- include "taskyard.containerSettings" . | nindent 10 }}
          args:
            - /taskyard/dist/operator.js
            {{- range $key, $value := .Values.config }}
            {{- $flag := regexReplaceAll "([A-Z])" $key "-${1}" | lower }}
            - {{ printf "--%s=%s" $flag (include "taskyard.flagValue" $value) | quote }}
            {{- end }}
          env:
            {{- include "taskyard.scopeEnv" . | nindent 12 }}
            - name: TASKYARD_INSTANCE
              value: {{ $name }}
            - name: TASKYARD_IDENTITY
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: TASKYARD_AGENT_IMAGE
              valueFrom: {fieldRef: {fieldPath: "metadata.annotations['taskyard.dev/agent-image']"}}
            - name: TASKYARD_GATEWAY_URL
              value: tls://{{ $name }}.$(TASKYARD_OPERATOR_NAMESPACE).svc:8443
            - name: TASKYARD_GATEWAY_SECRET
              value: {{ $name }}-gateway
            - name: TASKYARD_DATA_SERVICE
              value: $(TASKYARD_OPERATOR_NAMESPACE)/{{ $name }}
            {{- if eq $store.type "s3" }}
            - name: TASKYARD_STORE
              value: {{ required "store.s3.url: give the bucket, as s3://BUCKET/PREFIX" $store.s3.url | quote }}
            {{- with $store.s3.endpoint }}
            - name: TASKYARD_STORE_S3_ENDPOINT
              value: {{ quote . }}
            {{- end }}
            {{- with $store.s3.region }}
            - name: TASKYARD_STORE_S3_REGION
              value: {{ quote . }}
            {{- end }}
            {{- else }}
            - name: TASKYARD_STORE
              value: /var/lib/taskyard/store
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- if and (eq $store.type "s3") $store.s3.credentialsSecret }}
          envFrom:
            - secretRef: {name: {{ quote $store.s3.credentialsSecret }}}
          {{- end }}
          ports:
            - {name: http, containerPort: 8080}
            - {name: gateway, containerPort: 8443}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - {name: data, mountPath: /var/lib/taskyard}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: data
          {{- if eq $store.type "volume" }}
          persistentVolumeClaim: {claimName: {{ $store.volume.existingClaim | default $name | quote }}}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
