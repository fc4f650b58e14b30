import { fork, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { distPath } from '../support/paths';
import { WATCHDOG_FD, type FromChild, type ToChild, type WatchdogReport } from './protocol';

/** The worker's own environment holds keys and passwords, so a function's process gets only these. */
const INHERITED_VARIABLES = ['PATH', 'NODE_EXTRA_CA_CERTS', 'SystemRoot', 'TMPDIR'];
/** Buffers live outside the heap, so the whole process is watched too, with room for Node itself. */
const RSS_ALLOWANCE_MB = 256;

/** A quarter of V8's default, and still several pages' worth of short-lived records. */
const SEMI_SPACE_MB = 4;
/** From about this size, a function works on an answer for longer than it takes to journal it. */
const LARGE_ANSWER_BYTES = 16_384;

/** The variables that decide a process's time zone and language, and so how a function prints dates and numbers. */
export type Locale = Partial<Record<'TZ' | 'LANG' | 'LC_ALL', string>>;

let systemZone: string | undefined;

export function readLocale(): Locale {
  const { TZ, LANG, LC_ALL } = process.env;
  // By name, since the machine that resumes a run may be set to another.
  return { TZ: TZ ?? (systemZone ??= new Intl.DateTimeFormat().resolvedOptions().timeZone), LANG, LC_ALL };
}

export interface ProcessEvents {
  message(message: FromChild): void;
  blocked(run: number, ms: number): void;
  /** Not called after `kill`. */
  died(cause: { outOfMemory: boolean; how: string }): void;
}

/** One child process that runs functions. */
export class FunctionProcess {
  readonly closed: Promise<void>;
  /** As the watchdog last reported it. */
  rssBytes = 0;
  private readonly child: ChildProcess;
  private readonly outbox: ToChild[] = [];
  private killed = false;

  constructor(memoryMb: number, locale: Locale, events: ProcessEvents) {
    this.child = fork(distPath('engine/runtime/sandbox/main.js'), {
      execArgv: [`--max-old-space-size=${memoryMb}`, `--max-semi-space-size=${SEMI_SPACE_MB}`],
      env: { ...Object.fromEntries(INHERITED_VARIABLES.map((name) => [name, process.env[name]])), ...locale },
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc', 'pipe'],
    });
    let outOfMemory = false;
    // Standard error may quote a function's data, so it is searched and never logged.
    this.child.stderr?.on(
      'data',
      (chunk: Buffer) => (outOfMemory ||= /out of memory|invalid size/.test(String(chunk))),
    );
    this.child.on('message', (message: FromChild) => this.killed || events.message(message));
    createInterface(this.child.stdio[WATCHDOG_FD] as Readable).on('line', (line) => {
      const report = JSON.parse(line) as WatchdogReport;
      if (this.killed) return;
      if (report.type === 'blocked') return events.blocked(report.run, report.ms);
      this.rssBytes = report.rssBytes;
      if (this.rssBytes <= (memoryMb + RSS_ALLOWANCE_MB) * 2 ** 20) return;
      outOfMemory = true;
      this.child.kill('SIGKILL');
    });
    // A failed start or send is followed by `close`.
    this.child.on('error', () => {});
    this.closed = new Promise((resolve) => {
      this.child.on('close', (code, signal) => {
        if (!this.killed) events.died({ outOfMemory, how: signal ? `signal ${signal}` : `exit code ${code}` });
        resolve();
      });
    });
  }

  /**
   * The messages of one turn of the event loop go together, since each write costs more than a small answer does. A
   * large one goes at once, so that the function works on it while it is journaled.
   */
  send(message: ToChild): void {
    const isFirst = this.outbox.push(message) === 1;
    if (message.type === 'answer' && (message.answer.bytes?.length ?? 0) >= LARGE_ANSWER_BYTES) this.flush();
    else if (isFirst) setImmediate(() => this.flush());
  }

  private flush(): void {
    const messages = this.outbox.splice(0);
    if (messages.length > 0 && this.child.connected) this.child.send(messages);
  }

  kill(): void {
    this.killed = true;
    this.child.kill('SIGKILL');
  }
}
