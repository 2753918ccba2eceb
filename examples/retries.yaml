# Fails on its first attempt, backs off, and succeeds on the second.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: flaky}
spec:
  image: busybox:1.37
  resources: {cpu: 10m, memory: 32Mi}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: flaky}
spec:
  environment: flaky
  script: |
    echo "attempt $TASKYARD_ATTEMPT"
    [ "$TASKYARD_ATTEMPT" -ge 2 ]
  retries: 3
  backoff: {base: 1s, factor: 2, cap: 1m}
  nonRetryableExitCodes: [64]
  timeout: 5m
  deadline: 1h
  links:
    - {name: Logs, url: "https://logs.example.com/{{run.namespace}}/{{attempt.pod}}"}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: flaky}
spec: {task: flaky}
