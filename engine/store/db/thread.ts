import { Worker } from 'node:worker_threads';
import { readMessage, SynclineError, type ErrorKind } from '../../model/errors';
import { distPath } from '../../support/paths';
import { freeSpentBuffers } from '../../support/heap';
import type { AuditEntry } from '../access/audit';
import type { Executor, LaneOptions, CallResult } from './lane';

export type Request = { id: number; namespace: string; name: string; args: unknown[]; entry?: AuditEntry } | 'close';

export interface Reply {
  id: number;
  result?: CallResult;
  /** With a `kind`, it was a `SynclineError`. */
  failure?: { message: string; code?: string; stack?: string; kind?: ErrorKind };
}

function toError({ message, code, stack, kind }: NonNullable<Reply['failure']>): Error {
  return kind === undefined
    ? Object.assign(new Error(message), { code, stack })
    : new SynclineError(code!, message, kind);
}

/** A lane on its own thread, since SQLite's driver and encryption both block. It keeps the process alive only while busy. */
export function startThread(options: LaneOptions, onExit: () => void): Executor {
  const thread = new Worker(distPath('engine/store/db/thread-main.js'), { workerData: options });
  const pending = new Map<number, { resolve(result: CallResult): void; reject(error: Error): void }>();
  let nextId = 0;
  let cause = 'it exited';

  thread.on('message', ({ id, result, failure }: Reply) => {
    const call = pending.get(id)!;
    pending.delete(id);
    if (pending.size === 0) thread.unref();
    if (failure) call.reject(toError(failure));
    else call.resolve(result!);
    freeSpentBuffers();
  });
  thread.on('error', (error) => (cause = readMessage(error)));
  const exited = new Promise<void>((resolve) => {
    thread.on('exit', () => {
      onExit();
      const error = new SynclineError(
        'store_unavailable',
        `The store's ${options.lane} stopped: ${cause}.`,
        'unavailable',
      );
      for (const call of pending.values()) call.reject(error);
      resolve();
    });
  });

  return {
    call: (namespace, name, args, entry) =>
      new Promise((resolve, reject) => {
        const id = nextId++;
        thread.postMessage({ id, namespace, name, args, entry } satisfies Request);
        pending.set(id, { resolve, reject });
        if (pending.size === 1) thread.ref();
      }),
    close() {
      thread.ref();
      thread.postMessage('close' satisfies Request);
      return exited;
    },
  };
}
