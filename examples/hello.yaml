# The three levels: an environment sets a variable, a task sets retries, and a run overrides one of each.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: hello}
spec:
  description: A small shell
  image: busybox:1.37
  resources: {cpu: 10m, memory: 32Mi}
  envVars: {GREETING: Hello}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: hello}
spec:
  environment: hello
  docs: Greets somebody.
  inputs:
    name: {type: string, default: world}
  script: echo "$GREETING, $INPUT_NAME!"
  retries: 2
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: hello}
spec:
  task: hello
  inputs: {name: Kubernetes}
  overrides:
    extraEnvVars: {GREETING: Ahoy}
    retries: 0
