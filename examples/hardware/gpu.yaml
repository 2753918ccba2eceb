# Needs NVIDIA GPUs. The first run takes an H100, or else an A100 or an L4. The second takes a partition of an A100.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: gpu-example}
spec:
  image: busybox:1.37
  resources:
    gpu: H100:1
    gpuFallback: {devices: ["A100:1", "L4:1"], after: 5m}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: list-gpus}
spec:
  environment: gpu-example
  script: ls /dev/nvidia*
  maxQueuedTime: 30m
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: list-gpus-1}
spec:
  task: list-gpus
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: list-gpus-partition}
spec:
  task: list-gpus
  overrides:
    resources: {gpu: "A100:1", partition: 1g.5gb}
