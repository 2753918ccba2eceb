import type { VNode } from 'preact';

const RING = 'M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5';

const PATHS = {
  runs: 'M2 4h7M6 8h8M4 12h6',
  tasks: 'M5 4.5 1.5 8 5 11.5M11 4.5 14.5 8 11 11.5M9 3 7 13',
  environments: 'M8 1.5 14 4.7v6.6L8 14.5 2 11.3V4.7ZM2 4.7 8 8l6-3.3M8 8v6.5',
  triggers: 'M9 1.5 3 9h4.5L7 14.5 13 7H8.5Z',
  queues: 'M2 5.2 8 2l6 3.2-6 3.2ZM2 8.2l6 3.2 6-3.2M2 11.2l6 3.2 6-3.2',
  theme: 'M13.8 9.5A6 6 0 1 1 6.5 2.2a5 5 0 0 0 7.3 7.3',
  keys: 'M1.5 4h13v8.5h-13ZM4.5 7h0M8 7h0M11.5 7h0M5.5 10h5',
  start: 'M4.5 2.8v10.4L13 8Z',
  rerun: 'M13.5 8a5.5 5.5 0 1 1-1.8-4M12.5 1.5v3h-3',
  link: 'M6 3.5H3v9.5h9.5v-3M9 2.5h4.5V7M13.5 2.5 7.5 8.5',
  Running: 'M8 1.75A6.25 6.25 0 1 1 1.75 8',
  Waiting: `${RING}M8 4.8V8l2 1.4`,
  Succeeded: `${RING}M5.3 8.2l1.9 1.9 3.5-3.9`,
  Failed: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
  Aborted: `${RING}M5.3 8h5.4`,
};

export function Icon({ name }: { name: keyof typeof PATHS }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
