# A task with a schedule of its own, and a separate Trigger for the same task.
#   kubectl get triggers
#   kubectl get taskruns -l taskyard.dev/trigger=sales-report-refresh
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata:
  name: scheduled-reports
spec:
  image: busybox:1.37
---
apiVersion: taskyard.dev/v1
kind: Task
metadata:
  name: sales-report
spec:
  environment: scheduled-reports
  inputs:
    region: { type: string, default: all }
    trigger_time: { type: datetime }
  script: echo "Sales in $INPUT_REGION up to $INPUT_TRIGGER_TIME"
  triggers:
    - name: weekdays
      cron: 30 6 * * MON-FRI
      timeZone: Europe/Berlin
      concurrencyPolicy: Queue
      catchUp: { policy: all, window: 7d }
---
apiVersion: taskyard.dev/v1
kind: Trigger
metadata:
  name: sales-report-refresh
spec:
  task: sales-report
  fixedRate: { interval: 5m }
  inputs: { region: emea }
  overrides: { timeout: 2m }
  concurrencyPolicy: Forbid
  labels: { team: sales }
