# values.schema.json checks these values. docs/install.md explains the choices.

image:
  # One image is both the operator and the agent in task pods, so every node must be able to pull it.
  repository: taskyard
  # Default: the chart's appVersion.
  tag: ""
  # sha256:..., which wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent
# For the operator's own pods. Task pods get theirs from their pod template or service account.
imagePullSecrets: []

# Replaces the name of the objects, which is by default made from the release's.
fullnameOverride: ""

# One replica leads and the others stand by. More than one needs a store that all of them can reach.
replicas: 1

# The only namespaces to serve. Empty: all. With a list, the operator has rights in those namespaces only.
namespaces: []

# The operator's flags, in camel case. For example:
#   logLevel: debug
#   runDefaults: {retries: 1}
#   platform: gke
#   imageRegistry: registry.example.com/tasks
config: {}

crds:
  # Upgrades update the CRDs, and uninstalling keeps them. Switch off for a second release in one cluster.
  install: true

# Holds large values, reports, checkpoints, map journals and the cache.
store:
  # volume, s3, or ephemeral (lost with the pod: for a first look only).
  type: volume
  volume:
    size: 10Gi
    # Default: the cluster's default class.
    storageClassName: ""
    # ReadWriteMany allows several replicas, and upgrades without a gap.
    accessMode: ReadWriteOnce
    # A claim of your own, instead of one from the chart. Set accessMode to match it.
    existingClaim: ""
  s3:
    # s3://BUCKET/PREFIX
    url: ""
    # For an S3-compatible service other than AWS.
    endpoint: ""
    region: ""
    # A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Without one, the pod's own cloud identity is used.
    credentialsSecret: ""

# Each gives the operator rights over that plugin's resources. Its own operator is installed separately.
plugins:
  ray: false
  spark: false
  dask: false
  # Kinds that `plugin.resource` may create: [{group: example.com, version: v1, resource: queries}].
  resources: []

serviceAccount:
  create: true
  # Default: the release's full name.
  name: ""
  annotations: {}

rbac:
  # Roles and bindings for the operator.
  create: true
  # Roles that give the built-in view, edit and admin roles their rights over Taskyard's kinds.
  userRoles: true
  # Who may send requests to the operator's data API. A request also needs a token that is in the run.
  dataReaders:
    - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:authenticated"}

resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

# On OpenShift, set runAsUser, runAsGroup and fsGroup to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podLabels: {}
podAnnotations: {}
nodeSelector: {kubernetes.io/os: linux}
tolerations: []
# Default: replicas prefer different nodes.
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# Limits who can connect to the operator. It does not limit where the operator connects.
networkPolicy:
  enabled: false
  # Peers for the HTTP port, which Prometheus and the API server use. Empty: anyone.
  httpFrom: []

monitoring:
  # The first two need the Prometheus Operator's CRDs.
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's sidecar to find by its labels.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

# After an uninstall, a Job lifts Taskyard's finalizers and deletes the workers of pools.
cleanup:
  enabled: true
