{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "taskyard.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "taskyard.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: gateway}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/managed-by: taskyard}
          {{- with .Values.namespaces }}
          namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
          {{- else }}
          namespaceSelector: {}
          {{- end }}
    - ports: [{port: http}]
      {{- with .Values.networkPolicy.httpFrom }}
      from:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    # helm test
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: taskyard, app.kubernetes.io/component: test}
{{- end }}
