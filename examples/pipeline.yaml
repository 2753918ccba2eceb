# A pipeline across three environments: a Python task calls a shell script and a Node function.
#   kubectl get taskruns -l taskyard.dev/parent=sales-pipeline-1
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: pipeline-shell}
spec:
  image: busybox:1.37
---
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: pipeline-node}
spec:
  image: node:24-slim
---
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: pipeline-python}
spec:
  image: python:3.12-slim
  # Its tasks may call those of these two.
  dependsOn: [pipeline-shell, pipeline-node]
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: extract-sales}
spec:
  environment: pipeline-shell
  inputs: {days: {type: integer}}
  outputs: {sales: {type: array}}
  script: |
    echo "{\"sales\": [$(seq -s, "$INPUT_DAYS")]}" > "$TASKYARD_OUTPUTS"
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: summarize-sales}
spec:
  environment: pipeline-node
  inputs: {sales: {type: array}}
  outputs: {summary: {type: string}}
  handler:
    runtime: node
    source: |
      export function main({ sales }: { sales: number[] }): string {
        return `${sales.length} sales, ${sales.reduce((sum, sale) => sum + sale, 0)} in all`;
      }
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: sales-pipeline}
spec:
  environment: pipeline-python
  inputs: {days: {type: integer}}
  outputs: {summary: {type: string}}
  # A retry does not repeat the steps that have succeeded.
  retries: 1
  handler:
    runtime: python
    source: |
      from taskyard import Context

      def main(days: int, ctx: Context) -> dict:
          # Values of this size travel through the operator's store.
          sales = ctx.call("extract-sales", {"days": days})["sales"]
          return ctx.call("summarize-sales", {"sales": [sale for sale in sales if sale % 2 == 0]})
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: sales-pipeline-1}
spec:
  task: sales-pipeline
  inputs: {days: 10000}
