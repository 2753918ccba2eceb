// Keeps other sites in the same browser, and other users of the machine, away from the caller's credentials.
import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from './failure.ts';

const COMMON_HEADERS = {
  'cache-control': 'no-store',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export const PAGE_HEADERS = {
  ...COMMON_HEADERS,
  'cross-origin-opener-policy': 'same-origin',
  'x-frame-options': 'DENY',
  'content-security-policy': [
    "default-src 'none'",
    ...['script', 'style', 'img', 'connect', 'frame'].map((what) => `${what}-src 'self'`),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
};

/** A report may run its own scripts, but in an origin of its own, and it can load nothing. */
export const REPORT_HEADERS = {
  ...COMMON_HEADERS,
  'content-security-policy': [
    'sandbox allow-scripts',
    "default-src 'none'",
    "script-src 'unsafe-inline' 'unsafe-eval' data: blob:",
    "style-src 'unsafe-inline' data:",
    ...['img', 'font', 'media'].map((what) => `${what}-src data: blob:`),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'self'",
  ].join('; '),
};

// Any port, so that a tunnel works.
const LOOPBACK = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/;

/** The name refuses a site that has pointed its DNS at loopback, and the origin any other page. */
export function assertOwnPage({ host = '', origin }: IncomingHttpHeaders): void {
  if (!LOOPBACK.test(host)) throw new Refusal(403, 'The dashboard answers only as 127.0.0.1 or localhost.');
  if (origin !== undefined && origin !== `http://${host}`)
    throw new Refusal(403, 'The dashboard answers only its own page.');
}

function assertSame(given: string | undefined, expected: string): void {
  if (timingSafeEqual(hash('sha256', given ?? '', 'buffer'), hash('sha256', expected, 'buffer'))) return;
  throw new Refusal(401, 'Open the link that `taskyard ui` printed. Each launch has its own.');
}

/** It is no cookie, because a browser sends those to every port of a host. */
export class LaunchSecret {
  readonly text = randomBytes(24).toString('base64url');

  assert(given: string | undefined): void {
    assertSame(given, this.text);
  }

  /** A key to one thing, for a frame, which can read its own address. */
  keyTo(subject: string): string {
    return createHmac('sha256', this.text).update(subject).digest('base64url');
  }

  assertKeyTo(subject: string, given: string | undefined): void {
    assertSame(given, this.keyTo(subject));
  }
}
