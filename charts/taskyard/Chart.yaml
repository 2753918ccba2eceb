apiVersion: v2
name: taskyard
description: "A Kubernetes operator that runs tasks: environments, runs, triggers and queues as custom resources"
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [tasks, jobs, batch, cron, gpu, operator]
annotations:
  artifacthub.io/license: Apache-2.0
