# Three runs in a queue that lets two go at once.
#   kubectl get taskqueues,taskruns
apiVersion: taskyard.dev/v1
kind: TaskQueue
metadata:
  name: warehouse
spec:
  maxConcurrency: 2
  depth: 100
---
apiVersion: taskyard.dev/v1
kind: TaskEnvironment
metadata:
  name: warehouse-loads
spec:
  image: busybox:1.37
  queue: warehouse
---
apiVersion: taskyard.dev/v1
kind: Task
metadata:
  name: load-table
spec:
  environment: warehouse-loads
  inputs:
    table: { type: string }
  script: echo "Loading $INPUT_TABLE" && sleep 3
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata:
  name: load-orders
spec:
  task: load-table
  inputs: { table: orders }
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata:
  name: load-customers
spec:
  task: load-table
  inputs: { table: customers }
---
apiVersion: taskyard.dev/v1
kind: TaskRun
metadata:
  name: load-invoices
spec:
  task: load-table
  inputs: { table: invoices }
