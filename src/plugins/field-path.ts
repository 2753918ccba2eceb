// Paths such as `status.conditions[type=Ready].reason` and `spec.replicatedJobs[0].template`.
import { valueText } from '../api/template.ts';
import { isJsonObject, type Json } from '../lib/json.ts';

const STEP = /\[(\d+)\]|\[([-\w]+)=([^\]]+)\]|([-\w]+)/g;

function member(value: Json | undefined, name: string): Json | undefined {
  return isJsonObject(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

export function valueAt(root: Json, path: string): Json | undefined {
  return path.matchAll(STEP).reduce<Json | undefined>((value, [, index, key = '', wanted, name]) => {
    if (name !== undefined) return member(value, name);
    if (!Array.isArray(value)) return undefined;
    return index === undefined
      ? value.find((item) => valueText(member(item, key)) === wanted)
      : value[Number(index)];
  }, root);
}

/** A copy with `leaf` at a path of names and indexes. What is missing on the way is made. */
export function withValueAt(root: Json, path: string, leaf: Json): Json {
  const put = (value: Json | undefined, [step, ...rest]: RegExpExecArray[]): Json => {
    if (!step) return leaf;
    const [, index, , , name = ''] = step;
    if (index === undefined)
      return { ...(isJsonObject(value) && value), [name]: put(member(value, name), rest) };
    const list = Array.isArray(value) ? value : [];
    return list.toSpliced(Number(index), 1, put(list[Number(index)], rest));
  };
  return put(root, [...path.matchAll(STEP)]);
}
