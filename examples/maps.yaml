# A thousand items on one warm worker, and a short list of which one item may fail.
#   kubectl get taskrun collatz-thousand -o jsonpath='{.status.map}'
#   kubectl get taskrun collatz-chosen -o jsonpath='{.status.outputs}'
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: maps-example}
spec:
  image: python:3.12-slim
  reusable: {replicas: 1}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: collatz}
spec:
  environment: maps-example
  inputs: {start: {type: integer}}
  outputs: {steps: {type: integer}}
  handler:
    runtime: python
    source: |
      def main(start: int) -> int:
          if start < 0:
              raise ValueError("start must not be negative")
          steps = 0
          while start > 1:
              start = 3 * start + 1 if start % 2 else start // 2
              steps += 1
          return steps
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: collatz-thousand}
spec:
  task: collatz
  map: {input: start, count: 1000}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: collatz-chosen}
spec:
  task: collatz
  map: {input: start, items: [27, -1, 97, 871], minSuccessRatio: 0.75}
