# Prometheus rules. The chart narrows each `job` selector to its own release.
groups:
  - name: taskyard
    rules:
      - alert: TaskyardHasNoLeader
        expr: absent(taskyard_leader{job="taskyard"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Taskyard operator is working
          description: No run starts or finishes and no trigger fires. Read the log of the operator's pods.
      - alert: TaskyardReconcilesFail
        expr: |-
          sum by (controller) (rate(taskyard_reconcile_duration_seconds_count{job="taskyard",result="error"}[5m]))
            / sum by (controller) (rate(taskyard_reconcile_duration_seconds_count{job="taskyard"}[5m])) > 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a quarter of the passes of the {{ $labels.controller }} controller fail
          description: The operator's log has the errors, under "reconcile failed".
      - alert: TaskyardFallsBehind
        expr: max by (controller) (taskyard_workqueue_depth{job="taskyard"}) > 500
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.controller }} controller has a lasting backlog
          description: Look at the API server's latency and at the operator's CPU.
      - alert: TaskyardApiRequestsFail
        expr: |-
          sum(rate(taskyard_api_requests_total{job="taskyard",code=~"0|401|429|5.."}[5m]))
            / sum(rate(taskyard_api_requests_total{job="taskyard"}[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Over a tenth of the operator's API requests fail or are throttled
          description: Check the API server and the cluster's admission webhooks.
      - alert: TaskyardTriggersFireLate
        expr: histogram_quantile(0.9, sum by (le) (rate(taskyard_trigger_lag_seconds_bucket{job="taskyard"}[15m]))) > 30
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: Triggers create their runs over 30 seconds late
          description: The operator is overloaded, or runs are being refused. Read the triggers' Ready conditions.
      - alert: TaskyardRunsFailOnInfrastructure
        expr: sum(increase(taskyard_runs_finished_total{job="taskyard",reason="SystemRetriesExhausted"}[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Runs have failed after using up their system retries
          description: Their status.attempts say whether evictions, preemptions or lost nodes were the cause.
