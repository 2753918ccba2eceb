# Settings at all three levels, each read back from inside the container.
#   kubectl get taskrun three-levels -o jsonpath='{.status.outputs}'
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: levels}
spec:
  image: python:3.12-slim
  # Level 1: what every task of this environment gets.
  resources: {cpu: 10m, memory: 128Mi}
  envVars: {REGION: eu, MODE: normal}
  cache: {behavior: auto}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: look-around}
spec:
  environment: levels
  inputs: {hangAtFirst: {type: boolean, default: false}}
  outputs: {memoryMi: {type: integer}, variables: {type: object}, attempt: {type: integer}, run: {type: string}}
  # Level 2: this task's own policy. Its cache replaces the environment's.
  cache: {policies: [code, envVars], ignoredInputs: [hangAtFirst]}
  retries: 3
  timeout: 8s
  report: true
  handler:
    runtime: python
    source: |
      import os
      import time
      from pathlib import Path
      from taskyard import Context

      # cgroup v2, then v1.
      LIMITS = [Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")]

      def main(hangAtFirst: bool, ctx: Context) -> dict:
          if hangAtFirst and ctx.attempt == 1:
              time.sleep(3600)  # The timeout ends this attempt, and a retry follows.
          memory = int(next(path for path in LIMITS if path.exists()).read_text()) // 2**20
          variables = {name: os.environ.get(name) for name in ("REGION", "MODE")}
          ctx.report(f"<h1>{memory} MiB</h1>")
          return {"memoryMi": memory, "variables": variables, "attempt": ctx.attempt, "run": ctx.run}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: compare-levels}
spec:
  environment: levels
  outputs: {plain: {type: object}, overridden: {type: object}, cached: {type: object}}
  handler:
    runtime: python
    source: |
      import asyncio
      from taskyard import Context

      async def main(ctx: Context) -> dict:
          # Level 3: one call's overrides. Each replaces the whole setting, so REGION is gone.
          overrides = {"resources": {"cpu": "20m", "memory": "256Mi"}, "envVars": {"MODE": "large"}}
          plain, overridden = await asyncio.gather(
              ctx.call("look-around"),
              ctx.call("look-around", {"hangAtFirst": True}, overrides),
          )
          # It differs from the first call in an ignored input only, so it gets that call's outputs.
          cached = await ctx.call("look-around", {"hangAtFirst": True})
          return {"plain": plain, "overridden": overridden, "cached": cached}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: three-levels}
spec:
  task: compare-levels
