apiVersion: v1
kind: Pod
metadata:
  name: {{ include "taskyard.fullname" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "taskyard.labels" . | nindent 4 }}
    app.kubernetes.io/component: test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "taskyard.podSettings" . | nindent 2 }}
  containers:
    - name: test
      {{- include "taskyard.containerSettings" . | nindent 6 }}
      command: [/taskyard/agent/busybox, sh, -c]
      args:
        - |
          # The gateway's port is open only on a leader that has started.
          for try in $(seq 60); do
            if wget -qO- "http://$0:8080/readyz" && nc -w 2 "$0" 8443 -e true; then
              echo "The operator is ready, and its gateway answers."
              exit 0
            fi
            sleep 1
          done
          exit 1
        - {{ include "taskyard.fullname" . }}
      resources:
        requests: {cpu: 10m, memory: 16Mi}
        limits: {memory: 64Mi}
