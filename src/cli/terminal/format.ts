import type { MapProgress } from '../../api/run-status.ts';
import type { Style } from './style.ts';

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

/** At most two units, as in `3m12s`. */
export function age(millis: number): string {
  const seconds = Math.max(Math.floor(millis / 1000), 0);
  const largest = UNITS.findIndex(([, size]) => seconds >= size);
  const [[unit, size] = ['s', 1], next] = UNITS.slice(largest);
  const rest = next && Math.floor((seconds % size) / next[1]);
  return `${Math.floor(seconds / size)}${unit}${rest ? `${rest}${next[0]}` : ''}`;
}

/** As `age`, but finer for short times. */
export function elapsed(millis: number): string {
  if (millis < 1000) return `${Math.round(millis)}ms`;
  return millis < 10_000 ? `${(millis / 1000).toFixed(1)}s` : age(millis);
}

export function ageOf(time: string | undefined): string {
  return time ? age(Date.now() - Date.parse(time)) : '';
}

export function fromNow(instant: number): string {
  const ahead = instant - Date.now();
  return ahead > 0 ? `in ${age(ahead)}` : `${age(-ahead)} ago`;
}

export function byteSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 3);
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMG'[power - 1]}iB`;
}

export function progressCounts({ total, running, succeeded, failed, cached }: MapProgress): string {
  const others = Object.entries({ running, failed, cached }).filter(([, count]) => count > 0);
  return [`${succeeded + failed}/${total}`, ...others.map(([name, count]) => `${count} ${name}`)].join(', ');
}

export function progressBar(style: Style, { total, succeeded, failed }: MapProgress, width = 24): string {
  const done = total === 0 ? width : Math.floor((width * (succeeded + failed)) / total);
  const bad = Math.min(Math.ceil((width * failed) / Math.max(total, 1)), done);
  return (
    style('green', '█'.repeat(done - bad)) +
    style('red', '▓'.repeat(bad)) +
    style('dim', '░'.repeat(width - done))
  );
}
