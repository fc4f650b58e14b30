import type { CrewTurn, Slice } from '../engine/model/steps/run-steps';
import { sleepUntil } from './steps';

/** Each crew's slices cost Temporal the same, so there are only enough to spread a run over a few workers. */
const MAX_CREWS = 4;

export interface CrewState extends Omit<CrewTurn, 'epoch'> {
  worker?: string;
  done?: boolean;
}

export function formCrews(concurrency: number): CrewState[] {
  const count = Math.min(concurrency, MAX_CREWS);
  return Array.from({ length: count }, (_, index) => ({ index, size: Math.floor((concurrency + index) / count) }));
}

/** Gives each crew slices until no partition is left for it, or until the run must stop. Answers whether all are done. */
export async function driveCrews(
  crews: CrewState[],
  run: { deadline: number },
  steps: { fetchPages(crew: CrewState): Promise<Slice | undefined>; mustStop(): boolean },
): Promise<boolean> {
  await Promise.all(
    crews.map(async (crew) => {
      while (!crew.done && !steps.mustStop()) {
        const slice = await steps.fetchPages(crew);
        Object.assign(crew, { worker: slice?.worker, done: slice?.done });
        if (slice?.waitUntil !== undefined) await sleepUntil(slice.waitUntil, run.deadline);
      }
    }),
  );
  return crews.every(({ done }) => done);
}
