import type { Parts } from '../control/parts';
import type { Chore } from './upkeep';

const POLL_MS = 500;

/** A worker's chore: it starts a pass for each kept mirror that is due. An idle mirror costs Temporal nothing. */
export function createMirrorStarter({ store, temporal, settings }: Parts): Chore {
  return {
    everyMs: POLL_MS,
    async run() {
      for (const mirrorRef of await store.mirrors.listDue()) {
        const input = { mirrorRef, heartbeatTimeoutMs: settings.heartbeatTimeoutMs };
        await temporal.ensureStarted('mirrorRun', input, `mirror.${mirrorRef}.${temporal.taskQueue}`, 'mirrors');
      }
    },
  };
}
