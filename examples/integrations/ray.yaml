# Needs KubeRay, and plugins.ray: true in Taskyard's chart.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: ray}
spec:
  image: rayproject/ray:2.51.1
  resources: {cpu: 500m, memory: 4Gi}
  plugin:
    ray:
      workers: 1
      workerResources: {cpu: 500m, memory: 2Gi}
      # Keeps Ray's tasks off the head.
      headStartParams: {num-cpus: '0'}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: ray-squares}
spec:
  environment: ray
  inputs: {count: {type: integer}}
  outputs: {total: {type: integer}, hosts: {type: array}}
  handler:
    runtime: python
    source: |
      import socket

      import ray

      def square(number: int) -> tuple[int, str]:
          return number * number, socket.gethostname()

      def main(count: int) -> dict[str, object]:
          ray.init()
          remote_square = ray.remote(square)
          results = ray.get([remote_square.remote(number) for number in range(count)])
          print("computed", len(results), "squares")
          return {"total": sum(value for value, _ in results), "hosts": sorted({host for _, host in results})}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: ray-squares}
spec:
  task: ray-squares
  inputs: {count: 10}
