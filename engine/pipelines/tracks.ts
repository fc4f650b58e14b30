import type { EntitySchema } from '../model/entities';
import { findNeeded } from '../model/field-rules';
import { SIDES, bySide, type PipelineSpec, type Side } from '../model/pipeline-spec';
import type { Store } from '../store';
import type { MappingState, PipelineClaim } from '../store/pipelines/pipeline-types';
import type { Copy, Track, Remote } from './cycle';
import { extractedCopy, extractedSchema } from './extract';
import { MappingProblem, checkDrift, resolveMapping, signMapping, listTypes, type Mapping } from './mapping';

/** One entity or model of one connection. */
export interface End {
  schema: EntitySchema;
  copy: Copy;
  remote?: Remote;
  /** The paths that field rules cover. */
  ruled?: string[];
}

export interface TrackParts {
  store: Pick<Store, 'pipelines' | 'ledger'>;
  claim: PipelineClaim;
  spec: PipelineSpec;
  /** When the pipeline was last started. A start accepts the types that its fields have then. */
  startedAt: number;
  plan: boolean;
  /** Throws a `MappingProblem` if there is no such entity. */
  openEnd(side: Side, entity: string): End;
}

/** A mapping that has changed reads both feeds from their start again, which fills in its new fields from the store. */
function carryState(mapping: Mapping, before: MappingState, startedAt: number): MappingState {
  const signature = signMapping(mapping);
  const same = signature === before.signature;
  if (before.types && before.acceptedAt === startedAt) checkDrift(mapping, before.types);
  return {
    ...(same ? before : { cursors: {}, indexed: {} }),
    signature,
    types: listTypes(mapping),
    acceptedAt: startedAt,
  };
}

/** Checks every mapping against the schemas. One that does not fit is paused, with its cursors as they are. */
export async function openTracks(
  parts: TrackParts,
): Promise<{ tracks: Track[]; mappingRefs: Map<string, number>; problems: string[] }> {
  const { store, claim, spec, plan, openEnd } = parts;
  const stored = (await store.pipelines.listMappings([claim.pipelineRef], plan)).get(claim.pipelineRef)!;
  const mappingRefs = new Map<string, number>();
  const tracks: Track[] = [];
  const problems: string[] = [];

  for (const [index, { key, from, to, extract }] of spec.entities.entries()) {
    const known = stored.find((each) => each.key === key);
    const before = known?.state ?? { cursors: {}, indexed: {} };
    const save = async (state: MappingState, problem?: string): Promise<number> => {
      const unchanged = known && known.problem === problem && JSON.stringify(before) === JSON.stringify(state);
      const ref = unchanged ? known.ref : await store.pipelines.saveMapping(claim, { key, plan, state, problem });
      mappingRefs.set(key, ref);
      return ref;
    };
    try {
      const ends = { source: openEnd('source', from), destination: openEnd('destination', to) };
      for (const side of SIDES) {
        const path = findNeeded(ends[side].ruled ?? [], spec.entities[index], side, ends[side].schema);
        if (path)
          throw new MappingProblem(
            `A field rule covers the ${side}'s field "${path}". Remove the rule, or the field's mapping.`,
          );
      }
      const schemas = bySide((side) => ends[side].schema);
      if (extract) schemas.source = extractedSchema(schemas.source, extract.field);
      const [copies, remotes] = [bySide((side) => ends[side].copy), bySide((side) => ends[side].remote)];
      const can = bySide((side) => remotes[side]?.can);
      const mapping = resolveMapping(spec, index, schemas, can);
      const state = carryState(mapping, before, parts.startedAt);
      const ref = await save(state);
      if (extract) {
        copies.source = extractedCopy(copies.source, extract, (ids) => store.ledger.getLinksOfParents(ref, ids));
        remotes.source = undefined;
      }
      tracks.push({ ref, mapping, state, copies, remotes });
    } catch (error) {
      if (!(error instanceof MappingProblem)) throw error;
      await save(before, error.message);
      problems.push(`${key} is paused. ${error.message}`);
    }
  }
  return { tracks, mappingRefs, problems };
}
