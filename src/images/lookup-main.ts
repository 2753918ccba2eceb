// The first container of a build Job. It writes the digest of a tag that exists to a file.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { errorMessage } from '../lib/text.ts';
import { backoffDelay, pause } from '../lib/time.ts';
import { credentialsIn, lookUp, parseImage, type Credentials } from './registry.ts';

const { values } = parseArgs({
  options: {
    image: { type: 'string', default: '' },
    config: { type: 'string', default: '' },
    output: { type: 'string', default: '' },
    insecure: { type: 'boolean' },
    /** Until somebody else has pushed the tag. */
    wait: { type: 'boolean' },
  },
});

/** Read each time, because the kubelet updates the file when the Secret changes. */
function login(): Credentials | undefined {
  if (!existsSync(values.config)) return undefined;
  try {
    return credentialsIn(JSON.parse(readFileSync(values.config, 'utf8')), parseImage(values.image).host);
  } catch {
    // The parser's own message would quote the Secret.
    throw new Error('registrySecret does not hold a Docker configuration');
  }
}

async function main(): Promise<void> {
  for (let round = 1; ; round++) {
    const found = await lookUp(values.image, { login: login(), insecure: values.insecure });
    if (found.state === 'present') return writeFileSync(values.output, found.digest);
    if (!values.wait) return;
    if (found.state === 'denied')
      throw new Error(`${found.message}; push the image, or check registrySecret`);
    await pause(backoffDelay(round, 500, 15_000));
  }
}

// The first process of a container has no default action for a signal.
process.on('SIGTERM', () => process.exit(143));
await main().catch((error: unknown) => {
  console.error(errorMessage(error));
  process.exitCode = 1;
});
