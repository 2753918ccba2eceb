// The agent's entry point in a task pod. Its parent is tini, which reaps orphans and forwards signals.
import { once } from 'node:events';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent } from './agent.ts';
import type { Environment } from './child.ts';
import { relocatedInstallation } from './installation.ts';
import { lastWords } from './last-words.ts';
import { oomKillCounter } from './oom.ts';
import type { AgentConfig, Result } from './protocol.ts';

const FORWARDED_SIGNALS = ['SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
const SIGTERM_EXIT_CODE = 143;
/** After SIGTERM, how long a gateway that can be reached gets to take the last results. */
const LAST_ACK_MS = 3000;
const MAX_CHECKPOINT_DELAY_MS = 5000;

/** The agent starts with no variables, lest the task's NODE_OPTIONS or LD_PRELOAD break it. Its parent has them. */
function containerEnvironment(): Environment {
  const entries = readFileSync(`/proc/${process.ppid}/environ`, 'utf8').split('\0').filter(Boolean);
  return Object.fromEntries(
    entries.map((entry) => [entry.slice(0, entry.indexOf('=')), entry.slice(entry.indexOf('=') + 1)]),
  );
}

const { TASKYARD_AGENT: settings = '{}', ...env } = containerEnvironment();
const config = JSON.parse(settings) as AgentConfig;
const oneOff = config.concurrency === undefined;
const agent = new Agent(config, {
  installation: relocatedInstallation(import.meta.dirname),
  workDir: mkdtempSync(`${config.workDir}/`),
  env,
  shared: !oneOff,
  concurrency: config.concurrency ?? 1,
  log: (stream, data) => void process[stream].write(data),
  oomKills: oomKillCounter(),
});
const { runner } = agent;
let exitCode = oneOff ? SIGTERM_EXIT_CODE : 0;

async function exit(): Promise<never> {
  await agent.dispose();
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  );
  process.exit(exitCode);
}

function recordResult(result: Result): void {
  if ('outputs' in result) exitCode = 0;
  else exitCode = result.failure.exitCode || (result.failure.reason === 'Terminated' ? SIGTERM_EXIT_CODE : 1);
  try {
    writeFileSync(config.terminationLog, lastWords(result));
  } catch {
    // The gateway is the usual way; this was only the spare.
  }
}

async function deliverResults(): Promise<void> {
  await runner.idle();
  for (let connectedMs = 0; runner.held.size > 0 && connectedMs < LAST_ACK_MS;) {
    await Promise.race([once(agent, 'acked'), sleep(500)]);
    if (agent.connected) connectedMs += 500;
  }
}

async function terminate(): Promise<void> {
  const graceMs = config.graceSeconds * 1000;
  runner.terminate(Math.min(graceMs / 2, MAX_CHECKPOINT_DELAY_MS));
  // Just before the kubelet's SIGKILL, stop waiting for the operator, but never for the task.
  const lastMoment = sleep(Math.max(graceMs - 1000, graceMs / 2)).then(() => {
    runner.abandon();
    return runner.idle();
  });
  await Promise.race([deliverResults(), lastMoment]);
  await exit();
}

agent.setMaxListeners(0);
if (oneOff) {
  runner.on('result', recordResult);
  agent.once('acked', () => void runner.idle().then(exit));
}
process.on('SIGTERM', () =>
  runner.draining?.reason === 'Terminating' ? runner.signal('SIGTERM') : void terminate(),
);
for (const signal of FORWARDED_SIGNALS) process.on(signal, () => runner.signal(signal));
if (config.preload) runner.preload(config.preload);
agent.connect();
