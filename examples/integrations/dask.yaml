# Needs the Dask operator, and plugins.dask: true in Taskyard's chart.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: dask}
spec:
  image: ghcr.io/dask/dask:2025.10.0
  resources: {cpu: 100m, memory: 512Mi}
  plugin:
    dask:
      workers: 2
      workerResources: {cpu: 250m, memory: 1Gi}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: dask-squares}
spec:
  environment: dask
  inputs: {count: {type: integer}}
  outputs: {total: {type: integer}, workers: {type: integer}}
  handler:
    runtime: python
    source: |
      from distributed import Client

      def square(number: int) -> int:
          return number * number

      def main(count: int) -> dict[str, int]:
          with Client() as client:
              client.wait_for_workers(2)
              squares = client.map(square, range(count))
              return {"total": client.submit(sum, squares).result(), "workers": len(client.nthreads())}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: dask-squares}
spec:
  task: dask-squares
  inputs: {count: 10}
