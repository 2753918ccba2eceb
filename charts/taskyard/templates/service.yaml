# Every replica serves HTTP. Only the leader listens on the gateway's port, and agents redial until they reach it.
apiVersion: v1
kind: Service
metadata:
  {{- include "taskyard.metadata" . | nindent 2 }}
    app.kubernetes.io/component: operator
spec:
  selector:
    {{- include "taskyard.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http, appProtocol: http}
    - {name: gateway, port: 8443, targetPort: gateway, appProtocol: tcp}
