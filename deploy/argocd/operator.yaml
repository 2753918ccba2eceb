# Installs Taskyard from its chart. Set repoURL to your copy of this repository, and the image to one that you pushed.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: taskyard
  namespace: argocd
  finalizers: [resources-finalizer.argocd.argoproj.io]
spec:
  project: default
  source:
    repoURL: https://git.example.com/taskyard.git
    targetRevision: HEAD
    path: charts/taskyard
    helm:
      releaseName: taskyard
      valuesObject:
        image: {repository: registry.example.com/taskyard}
  destination:
    server: https://kubernetes.default.svc
    namespace: taskyard-system
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
    managedNamespaceMetadata:
      labels: {pod-security.kubernetes.io/enforce: restricted}
