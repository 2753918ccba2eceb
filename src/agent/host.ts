import { parseJson } from '../lib/json.ts';
import type { Json } from '../lib/json.ts';
import { identityVariables } from './assignment.ts';
import type { Assignment, Running, Site } from './assignment.ts';
import { Child, describeExit } from './child.ts';
import type { Exit } from './child.ts';
import { failed, outputLimit, returned, tooLarge } from './endings.ts';
import type { Definition, FromHost, HostEnding, ToHost } from './hosts/protocol.ts';
import { readLines, toLine } from './lines.ts';
import type { StreamName } from './logs.ts';
import { MAX_VALUE_BYTES } from './protocol.ts';
import type { Ending } from './protocol.ts';

/** A host that has not even acknowledged a cancellation by now is serving nobody. */
const UNRESPONSIVE_MS = 30_000;
const EXIT_GRACE_MS = 2000;
/** A host may escape a character of one byte as six. */
const MAX_LINE_BYTES = MAX_VALUE_BYTES * 6 + 4096;

interface Guest {
  task: Assignment;
  end: (ending: Ending) => void;
  stuck?: boolean;
  graceTimer?: NodeJS.Timeout;
  responseTimer?: NodeJS.Timeout;
}

/** A process that runs handlers, many at once, and keeps their globals between attempts. */
export class Host {
  readonly #child: Child;
  readonly #site: Site;
  readonly #onStuck: (id: string) => void;
  readonly #defined = new Set<string>();
  readonly #guests = new Map<string, Guest>();
  #latest: Assignment | undefined;
  #alive = true;
  #killedForStuck = false;

  constructor(argv: string[], site: Site, onStuck: (id: string) => void) {
    this.#site = site;
    this.#onStuck = onStuck;
    this.#child = new Child(argv, {
      env: { PYTHONUNBUFFERED: '1', ...site.env, TASKYARD_SHARED: site.shared ? '1' : '0' },
      output: (stream, data) => this.#printed(stream, data),
      channel: true,
    });
    void this.#child.exited.then((exit) => this.#exited(exit));
    const { channel } = this.#child;
    if (!channel) return;
    channel.on('close', () => (this.#alive = false));
    channel.on('error', (error) => {
      if (!('code' in error))
        this.#printed('stderr', `taskyard: the handler host broke the protocol: ${error.message}\n`);
      this.#child.signal('SIGKILL');
    });
    readLines(
      channel,
      () => MAX_LINE_BYTES,
      (line) => this.#receive(parseJson(line) as FromHost),
    );
  }

  get alive(): boolean {
    return this.#alive;
  }

  run(definition: Definition, task: Assignment): Running {
    const { job, attempt } = task;
    const { promise: ended, resolve: end } = Promise.withResolvers<Ending>();
    const guest: Guest = { task, end };
    this.#guests.set(attempt.id, guest);
    this.#latest = task;
    if (!this.#defined.has(definition.handler)) this.#send(definition);
    this.#defined.add(definition.handler);
    this.#send({
      type: 'run',
      id: attempt.id,
      handler: definition.handler,
      run: job.run,
      attempt: attempt.number,
      index: attempt.index,
      inputs: task.inputs,
      maxOutputBytes: outputLimit(job),
      checkpointDir: task.checkpointDir,
      reportPath: task.reportPath,
      env: this.#site.shared ? undefined : identityVariables(task),
    });
    // A signal reaches the host once, through `signal`, not once for each guest.
    return { ended, stop: (graceMs) => this.#stop(guest, graceMs), signal: () => undefined };
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.signal(signal);
  }

  /** Kills a host with a stuck handler as soon as no other is at work in it. A parent may be waiting for that very handler. */
  review(): void {
    let stuck = false;
    for (const guest of this.#guests.values()) {
      if (!guest.stuck && !guest.task.waiting) return;
      stuck ||= guest.stuck ?? false;
    }
    if (stuck) this.#killForStuck();
  }

  /** Lets the host run its exit hooks. */
  async dispose(): Promise<void> {
    this.#child.channel?.end();
    const timer = setTimeout(() => this.#child.signal('SIGKILL'), EXIT_GRACE_MS);
    await this.#child.exited;
    clearTimeout(timer);
  }

  #stop(guest: Guest, graceMs: number): void {
    const { id } = guest.task.attempt;
    if (!this.#guests.has(id)) return;
    if (!this.#site.shared) return this.#child.stop(graceMs);
    this.#send({ type: 'cancel', id });
    guest.responseTimer = setTimeout(() => this.#killForStuck(), graceMs + UNRESPONSIVE_MS);
    guest.graceTimer = setTimeout(() => {
      guest.stuck = true;
      this.#onStuck(id);
      this.review();
    }, graceMs);
  }

  #killForStuck(): void {
    this.#killedForStuck = true;
    this.#alive = false;
    this.#child.signal('SIGKILL');
  }

  #send(message: ToHost): void {
    if (this.#child.channel?.writable) this.#child.channel.write(toLine(message));
  }

  #receive(message: FromHost): void {
    const guest = this.#guests.get(message.id);
    if (message.type === 'log') {
      if (guest) guest.task.log.write(message.stream, message.text);
      else this.#site.log(message.stream, message.text);
    } else if (message.type === 'request') {
      const { seq } = message;
      const ended = { error: { reason: 'Cancelled', message: 'The attempt has ended.' } };
      if (guest) void guest.task.act(message).then((reply) => this.#send({ type: 'reply', seq, ...reply }));
      else this.#send({ type: 'reply', seq, ...ended });
    } else if (message.type === 'cancelling') {
      clearTimeout(guest?.responseTimer);
    } else if (guest) {
      const ending = endingOf(message, guest.task);
      // What it printed comes through other pipes, which may be read later in this turn of the event loop.
      if ('failure' in ending || !this.#site.shared) setImmediate(() => this.#end(guest, ending));
      else this.#end(guest, ending);
    }
  }

  #end(guest: Guest, ending: Ending): void {
    clearTimeout(guest.graceTimer);
    clearTimeout(guest.responseTimer);
    this.#guests.delete(guest.task.attempt.id);
    guest.end(ending);
    this.review();
  }

  /** Output that bypassed the host, from a subprocess or a C library, has a known owner only when one attempt runs. */
  #printed(stream: StreamName, data: Buffer | string): void {
    const [only] = this.#guests.values();
    const owner = this.#guests.size > 1 ? undefined : (only?.task ?? this.#latest);
    if (owner) owner.log.write(stream, data);
    else this.#site.log(stream, data);
  }

  #exited(exit: Exit): void {
    this.#alive = false;
    // Endings that arrived before the exit go first.
    setImmediate(() => {
      const ending = this.#endingAfter(exit);
      for (const guest of this.#guests.values()) this.#end(guest, ending);
    });
  }

  #endingAfter(exit: Exit): Ending {
    if (this.#killedForStuck)
      return failed(
        'Terminated',
        'The worker was drained, because another handler in it could not be stopped.',
      );
    if ('startError' in exit)
      return failed('StartError', `${exit.startError} A handler needs its runtime on the image's PATH.`, {
        exitCode: exit.code,
      });
    const details = { exitCode: exit.code, shared: this.#guests.size > 1 || undefined };
    return failed(
      'HostCrashed',
      `The handler's process ${describeExit(exit)} before the handler returned.`,
      details,
    );
  }
}

function endingOf(message: HostEnding, { job, log }: Assignment): Ending {
  switch (message.type) {
    case 'return':
      return returned(message.value as Json | undefined, job);
    case 'tooLarge':
      return tooLarge(message.bytes, job);
    case 'unserializable':
      return failed(
        'InvalidOutputs',
        `The handler returned a value that JSON cannot hold: ${message.message}`,
      );
    case 'raise': {
      const { errorType, traceback, exitCode } = message;
      const text = [[errorType, message.message].filter(Boolean).join(': '), traceback].join('\n').trimEnd();
      // Taken first, or the failure would hold the traceback twice.
      const details = { errorType: errorType.slice(0, 128), exitCode, log: log.tail };
      log.write('stderr', `${text}\n`);
      return failed(message.nonRecoverable ? 'NonRecoverable' : 'Exception', text, details);
    }
    default:
      throw new Error('unknown message type');
  }
}
