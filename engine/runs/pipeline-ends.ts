/** A pipeline's two connections as its cycle sees them. */
import type { ReadCheckpoint } from '../model/entities';
import { describeModel } from '../model/model-schema';
import type { Side } from '../model/pipeline-spec';
import { storedCopy } from '../pipelines/copy';
import type { End } from '../pipelines/tracks';
import { MappingProblem } from '../pipelines/mapping';
import type { PipelineEnd } from '../store/pipelines/pipeline-ends';
import { createLiveRemote, type Caller } from './connector-calls';

const MAX_LISTED_ENTITIES = 30;

export function openEnd(caller: Caller, end: PipelineEnd, side: Side, name: string): End {
  const { store, connection } = caller;
  const entity = end.entities.get(name);
  if (!entity) {
    const existing = [...end.entityNames, ...end.models].slice(0, MAX_LISTED_ENTITIES).join(', ') || 'none';
    const why =
      end.description?.error ??
      (end.connector ? `It has: ${existing}.` : `It has no connector, and these models: ${existing}.`);
    throw new MappingProblem(
      `The ${side}, ${connection.integration.uniqueKey}, has no entity or model "${name}". ${why}`,
    );
  }
  if (entity.problem) throw new MappingProblem(entity.problem);

  const dataset = { connectionRef: connection.ref, variant: 'base', model: name };
  const doubted = entity.syncs.some(({ holds }) => holds.some(({ model }) => model === name));
  if (entity.model) {
    const successes = entity.syncs.flatMap(({ lastSuccessAt }) => lastSuccessAt ?? []);
    const copy = storedCopy(store, dataset, {
      readAt: successes.length > 0 ? Math.max(...successes) : undefined,
      doubted,
    });
    return { schema: describeModel(name, entity.model.jsonSchema), copy, ruled: entity.ruled };
  }
  const { watermark: readAt, fullAt: fullReadAt }: ReadCheckpoint = entity.syncs[0]?.checkpoint ?? {};
  const copy = storedCopy(store, dataset, { readAt, fullReadAt, doubted });
  return { schema: entity.schema!, copy, ruled: entity.ruled, remote: createLiveRemote(caller, end.connector!) };
}

/** What keeps the store's copy of this side from being current. */
export function listTroubles(end: PipelineEnd, side: Side): string[] {
  const failedReads = [...end.entities].flatMap(([name, { syncs, root = name, problem }]) => {
    const failures = syncs.flatMap(({ latestRun }) => (latestRun?.failure ? [latestRun] : []));
    if (failures.length > 0) {
      return failures.map(
        ({ id, failure }) => `Reading the ${side}'s ${root} failed (syncline logs ${id}): ${failure!.message}`,
      );
    }
    const doubts = syncs.flatMap(({ latestRun }) => latestRun?.doubts.slice(0, 1) ?? []);
    if (doubts.length > 0) return [`The read of the ${side}'s ${root} may have missed records: ${doubts[0]}`];
    const unread = !problem && !syncs.some(({ lastSuccessAt }) => lastSuccessAt !== null);
    return unread ? [`The ${side}'s ${name} has not been read to its end yet.`] : [];
  });
  const { error } = end.description ?? {};
  return [...(error ? [`The ${side} keeps its last schemas, since ${error}`] : []), ...new Set(failedReads)];
}
