import { digest } from './hash.ts';

const MAX_LABEL_LENGTH = 63;

function cut(name: string, length: number): string {
  return name.slice(0, length).replace(/[-._]+$/, '');
}

/** An object's name as a label value. A long one ends in a hash, so that it stays distinct. */
export function labelValue(name: string): string {
  if (name.length <= MAX_LABEL_LENGTH) return name;
  return `${cut(name, MAX_LABEL_LENGTH - 11)}-${digest(name, 10)}`;
}

/** `parent-suffix` as a DNS label. A parent that must be altered to fit gains a hash. */
export function childName(parent: string, suffix: string, maxLength = MAX_LABEL_LENGTH): string {
  const plain = `${parent}-${suffix}`;
  if (plain.length <= maxLength && !parent.includes('.')) return plain;
  const tail = `-${digest(parent, 8)}-${suffix}`;
  return cut(parent.replaceAll('.', '-'), maxLength - tail.length) + tail;
}
