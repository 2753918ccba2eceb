# Two pods that start, fail and retry as one attempt. Rank 1 finds rank 0 by name, and rank 0 gives the outputs.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: gang}
spec:
  image: python:3.12-slim
  plugin:
    pytorch: {nodes: 2}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: roll-call}
spec:
  environment: gang
  outputs: {heardFrom: {type: string}}
  handler:
    runtime: python
    source: |
      import os
      import socket
      import time

      def main() -> str | None:
          port = int(os.environ["MASTER_PORT"])
          if os.environ["RANK"] == "0":
              caller, _ = socket.create_server(("", port)).accept()
              return caller.recv(100).decode()
          while True:
              try:
                  socket.create_connection((os.environ["MASTER_ADDR"], port)).sendall(b"rank 1")
                  return None
              except OSError:
                  time.sleep(0.2)
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: roll-call}
spec: {task: roll-call}
