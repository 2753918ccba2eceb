# Two identical runs, of which one executes. The other waits for it and gets its outputs.
#   kubectl get taskruns count-primes-1 count-primes-2 -o wide
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: cached}
spec:
  image: python:3.12-slim
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: count-primes}
spec:
  environment: cached
  inputs: {below: {type: integer}, requestedBy: {type: string}}
  outputs: {primes: {type: integer}}
  cache: {behavior: auto, serialize: true, ignoredInputs: [requestedBy], maxAge: 7d}
  handler:
    runtime: python
    source: |
      from math import isqrt

      def main(below: int, requestedBy: str) -> int:
          return sum(all(n % d for d in range(2, isqrt(n) + 1)) for n in range(2, below))
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: count-primes-1}
spec:
  task: count-primes
  inputs: {below: 10000, requestedBy: billing}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: count-primes-2}
spec:
  task: count-primes
  inputs: {below: 10000, requestedBy: research}
