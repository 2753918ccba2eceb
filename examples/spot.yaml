# Prefers a spot node, and takes any other where there is none. Delete its pod while it runs: that spends no retry,
# and after two such interruptions the run keeps to on-demand nodes.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: spot-example}
spec:
  image: busybox:1.37
  interruptible: true
  spot: {maxPreemptions: 2}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: spot-backfill}
spec:
  environment: spot-example
  inputs: {seconds: {type: integer, default: 5}}
  script: |
    echo "attempt $TASKYARD_ATTEMPT"
    sleep "$INPUT_SECONDS"
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: spot-backfill-1}
spec:
  task: spot-backfill
