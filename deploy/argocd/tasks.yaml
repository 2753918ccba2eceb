# Keeps a folder of environments, tasks, triggers, queues and runs in step with Git.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: tasks
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/taskyard.git
    targetRevision: HEAD
    path: examples
  destination:
    server: https://kubernetes.default.svc
    namespace: tasks
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    # This application may be synced before the operator's has installed the CRDs.
    syncOptions: [CreateNamespace=true, SkipDryRunOnMissingResource=true]
    retry:
      limit: 10
      refresh: true
      backoff: {duration: 5s, factor: 2, maxDuration: 1m}
