# Needs a GKE node pool with a 2x2 slice of TPU v5e. The pod gets its four chips.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: tpu-example}
spec:
  image: busybox:1.37
  resources:
    tpu: {type: V5E, topology: 2x2}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: describe-tpu}
spec:
  environment: tpu-example
  script: env | grep ^TPU_
  maxQueuedTime: 30m
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: describe-tpu-1}
spec:
  task: describe-tpu
