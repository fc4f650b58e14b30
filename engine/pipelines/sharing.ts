/** Keeping customers apart where the pipelines of several write to one entity. */
import type { Values } from '../model/entities';
import type { Side } from '../model/pipeline-spec';
import type { PageWork } from './page-work';

export const SHARING_ADVICE =
  'To tell customers apart, map `$connectionId`, which holds the connection id, to a field, and add it to `match` and to any unique key.';

/** Only a destination can be shared: a pipeline that runs for many sources is one-way. */
export async function listNeighbours({ cycle, track }: PageWork, side: Side): Promise<number[]> {
  return side === 'destination' ? cycle.listNeighbours(track.mapping.spec.to) : [];
}

/** Which of these records other customers are linked to, and the values of their creates that have no link yet. */
export async function findForeign(
  work: PageWork,
  side: Side,
  ids: string[],
): Promise<{ linked: Set<string>; creating: Values[] }> {
  const { ledger } = work.cycle.store;
  const neighbours = ids.length > 0 ? await listNeighbours(work, side) : [];
  if (neighbours.length === 0) return { linked: new Set(), creating: [] };
  // In this order, since an intent turns into a link.
  const creating = (await ledger.listIntents(neighbours)).map(({ values }) => values);
  return { creating, linked: new Set(await ledger.listLinked(neighbours, ids)) };
}
