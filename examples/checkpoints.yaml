# A training loop that goes on from its last epoch after an eviction or a preemption.
# Delete its pod while it runs, and read the log of the next one.
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: checkpoints}
spec:
  image: python:3.12-slim
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: resumable-training}
spec:
  environment: checkpoints
  inputs: {epochs: {type: integer, default: 5}}
  outputs: {resumedFrom: {type: integer}}
  checkpoint: true
  handler:
    runtime: python
    source: |
      import time
      from pathlib import Path
      from taskyard import Context

      def main(epochs: int, ctx: Context) -> int:
          state = Path(ctx.checkpoint_dir, "epoch")
          first = int(state.read_text()) if state.exists() else 0
          for epoch in range(first, epochs):
              print("epoch", epoch)
              time.sleep(1)
              draft = state.with_suffix(".new")
              draft.write_text(str(epoch + 1))
              draft.rename(state)
              ctx.save_checkpoint()
          return first
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: resumable-training-1}
spec:
  task: resumable-training
