export const GROUP = 'taskyard.dev';
export const API_VERSION = `${GROUP}/v1`;

/** Values that are object names pass through `labelValue`, which shortens long ones. */
export const Label = {
  run: `${GROUP}/run`,
  task: `${GROUP}/task`,
  environment: `${GROUP}/environment`,
  attempt: `${GROUP}/attempt`,
  trigger: `${GROUP}/trigger`,
  /** On a run that another run made by a call or a map. */
  parent: `${GROUP}/parent`,
  /** `cli`, `trigger`, `call` or `map`, on a run that nobody applied. */
  createdBy: `${GROUP}/created-by`,
  managedBy: 'app.kubernetes.io/managed-by',
} as const;

export const MANAGER = 'taskyard';

/** Selects everything that the operator creates, so that it never caches other pods. */
export const MANAGED_SELECTOR = `${Label.managedBy}=${MANAGER}`;

/** On a run whose inputs are in the store: their SHA-256. */
export const INPUTS_ANNOTATION = `${GROUP}/inputs-sha256`;

/** Holds a pod until its outcome is recorded in its run. */
export const OUTCOME_FINALIZER = `${GROUP}/outcome`;
