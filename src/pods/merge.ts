// Lays one pod spec over another, much as a strategic merge patch would. Neither is modified.
import { canonicalJson, isJsonObject } from '../lib/json.ts';

type Fields = Readonly<Record<string, unknown>>;

const byName = (item: Fields): unknown => item.name;

/** The lists whose items add up, and what makes two items the same. Any other list is replaced whole. */
const IDENTITY = new Map<string, (item: Fields) => unknown>([
  ['containers', byName],
  ['initContainers', byName],
  ['env', byName],
  ['volumes', byName],
  ['imagePullSecrets', byName],
  ['schedulingGates', byName],
  ['resourceClaims', byName],
  ['volumeMounts', ({ mountPath }) => String(mountPath).replace(/\/+$/, '')],
  ['volumeDevices', ({ devicePath }) => devicePath],
  ['ports', ({ containerPort, protocol = 'TCP' }) => canonicalJson([containerPort, protocol])],
  ['hostAliases', ({ ip }) => ip],
  ['tolerations', canonicalJson],
  ['envFrom', canonicalJson],
]);

/** Only containers are merged with their namesakes: a volume or a variable with two sources would be invalid. */
const MERGED_ITEMS = new Set(['containers', 'initContainers']);

/** Objects that hold one of several alternatives, and so cannot be blended either. */
const ATOMIC = new Set([
  'livenessProbe',
  'readinessProbe',
  'startupProbe',
  'postStart',
  'preStop',
  'seccompProfile',
  'appArmorProfile',
]);

function mergeList(field: string, items: readonly unknown[], identify: (item: Fields) => unknown): unknown[] {
  const merged = new Map<unknown, unknown>();
  for (const item of items) {
    const identity = isJsonObject(item) ? identify(item) : item;
    merged.set(identity, mergeValue('', MERGED_ITEMS.has(field) ? merged.get(identity) : undefined, item));
  }
  return [...merged.values()];
}

function mergeValue(field: string, under: unknown, over: unknown): unknown {
  const identify = IDENTITY.get(field);
  if (Array.isArray(over) && identify) {
    return mergeList(
      field,
      [...(Array.isArray(under) ? (under as unknown[]) : []), ...(over as unknown[])],
      identify,
    );
  }
  if (!isJsonObject(over)) return over;
  const fields = new Map<string, unknown>(
    Object.entries(isJsonObject(under) && !ATOMIC.has(field) ? under : {}),
  );
  for (const [key, value] of Object.entries<unknown>(over)) {
    if (value === null) fields.delete(key);
    else if (value !== undefined) fields.set(key, mergeValue(key, fields.get(key), value));
  }
  return Object.fromEntries(fields);
}

/** Later layers win, and `null` removes a field. The result may share parts with the layers. */
export function overlay<T extends object>(base: T, ...layers: (Partial<T> | undefined)[]): T {
  return layers.reduce<T>((under, over) => mergeValue('', under, over ?? {}) as T, base);
}
