# Needs a registry that you may push to. Replace ghcr.io/acme, and create its Secret:
#   kubectl create secret docker-registry registry --docker-server=ghcr.io --docker-username=... --docker-password=...
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: built}
spec:
  imageBuild:
    base: python:3.12-slim
    aptPackages: [jq]
    pipPackages: [humanize==4.11.0]
    registry: ghcr.io/acme
    registrySecret: registry
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: humanize}
spec:
  environment: built
  inputs: {size: {type: integer}}
  outputs: {text: {type: string}}
  handler:
    runtime: python
    source: |
      import humanize

      def main(size: int) -> str:
          return humanize.naturalsize(size)
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: humanize}
spec:
  task: humanize
  inputs: {size: 3000000}
