# A Python function and a TypeScript function with typed inputs and outputs.
#   kubectl get taskrun word-lengths-1 -o jsonpath='{.status.outputs}'
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: handlers-python}
spec:
  image: python:3.12-slim
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: word-lengths}
spec:
  environment: handlers-python
  inputs: {text: {type: string}}
  outputs: {words: {type: integer}, longest: {type: string}}
  report: true
  handler:
    runtime: python
    source: |
      from html import escape
      from taskyard import Context, NonRecoverableError

      def main(text: str, ctx: Context) -> dict:
          words = text.split()
          if not words:
              raise NonRecoverableError("the text is empty")
          ctx.report("".join(f"<p>{escape(word)}: {len(word)}</p>" for word in words))
          return {"words": len(words), "longest": max(words, key=len)}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: word-lengths-1}
spec:
  task: word-lengths
  inputs: {text: the quickest brown fox}
---
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: handlers-node}
spec:
  image: node:24-slim
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: mean}
spec:
  environment: handlers-node
  inputs: {values: {type: array}}
  outputs: {mean: {type: number}}
  handler:
    runtime: node
    source: |
      export function main({ values }: { values: number[] }): number {
        return values.reduce((sum, value) => sum + value, 0) / values.length;
      }
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: mean-1}
spec:
  task: mean
  inputs: {values: [1, 2, 6]}
