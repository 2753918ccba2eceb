# Two runs share one warm worker, which loads its "model" once.
#   kubectl get taskrun sentiment-2 -o jsonpath='{.status.outputs}'
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata: {name: warm-python}
spec:
  image: python:3.12-slim
  reusable: {replicas: 1, maxReplicas: 3, concurrency: 4, idleTTL: 1m}
---
apiVersion: taskyard.dev/v1
kind: Task
metadata: {name: sentiment}
spec:
  environment: warm-python
  inputs: {text: {type: string}}
  outputs: {score: {type: integer}, modelLoadedAt: {type: datetime}}
  handler:
    runtime: python
    source: |
      from datetime import UTC, datetime

      MODEL: dict[str, int] = {"good": 1, "great": 2, "bad": -1, "awful": -2}
      LOADED_AT: str = datetime.now(UTC).isoformat()

      def main(text: str) -> dict:
          score = sum(MODEL.get(word, 0) for word in text.lower().split())
          return {"score": score, "modelLoadedAt": LOADED_AT}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: sentiment-1}
spec:
  task: sentiment
  inputs: {text: a great film with a bad ending}
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata: {name: sentiment-2}
spec:
  task: sentiment
  inputs: {text: awful weather}
