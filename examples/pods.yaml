# Resources, secrets, and a pod template with an init container and a sidecar.
apiVersion: v1
kind: Secret
metadata: {name: pods-example}
stringData: {user: reporter, password: not-a-real-password}
---
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: pods-example}
spec:
  image: busybox:1.37
  resources: {cpu: 50m, memory: 64Mi, disk: 100Mi}
  envVars: {REGION: eu}
  secrets:
    - {name: pods-example, key: user, asEnvVar: DB_USER}
    - {name: pods-example, key: password, mount: /etc/db}
  podTemplate:
    labels: {team: data}
    spec:
      volumes: [{name: work, emptyDir: {}}]
      initContainers:
        - name: fetch
          image: busybox:1.37
          command: [sh, -c, "seq 100 > /work/rows"]
          volumeMounts: [{name: work, mountPath: /work}]
      containers:
        - name: main
          volumeMounts: [{name: work, mountPath: /work}]
        # It never exits by itself. Taskyard stops it when the task has ended.
        - name: proxy
          image: busybox:1.37
          command: [sh, -c, "trap exit TERM; while true; do sleep 3600 & wait; done"]
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: load-rows}
spec:
  environment: pods-example
  script: |
    test -s /etc/db/password || exit 1
    echo "$DB_USER loads $(wc -l < /work/rows) rows in $REGION"
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: load-rows-1}
spec:
  task: load-rows
