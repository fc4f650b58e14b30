import type { Values } from '../model/entities';
import { SIDES } from '../model/pipeline-spec';
import type { Store } from '../store';
import type { PipelineClaim } from '../store/pipelines/pipeline-types';
import { maskValues } from './convert';
import type { Track } from './cycle';

/**
 * Makes tracks pretend: their writes are noted in the plan instead of being sent, and what is then asked about the
 * records is answered as if they had been.
 */
export function pretend(store: Pick<Store, 'pipelines'>, claim: PipelineClaim, tracks: Track[]): void {
  let created = 0;
  for (const track of tracks) {
    for (const side of SIDES) {
      const real = track.remotes[side];
      if (!real) continue;
      const written = new Map<string, { values?: Values; isNew: boolean }>();
      track.remotes[side] = {
        can: real.can,
        async getByIds(entity, ids) {
          const asked = ids.filter((id) => !written.get(id)?.isNew);
          const found = asked.length > 0 ? await real.getByIds(entity, asked) : new Map<string, Values>();
          for (const id of ids.filter((each) => written.has(each))) {
            const { values, isNew } = written.get(id)!;
            if (values && (isNew || found.has(id))) found.set(id, { ...found.get(id), ...values });
            else found.delete(id);
          }
          return found;
        },
        async write(operation, entity, records) {
          // Digits, so that it passes for a reference whatever the type of the field that holds it.
          const results = records.map(({ key, id = String(-++created), values }) => ({ key, id, values }));
          for (const { id, values } of results) {
            const before = written.get(id);
            const after = operation === 'delete' ? undefined : { ...before?.values, ...values };
            written.set(id, { values: after, isNew: before?.isNew ?? operation === 'create' });
          }
          const writes = results.map(({ id, values }) => {
            const shown = maskValues(track.mapping.fields, side, values);
            return { mapping: track.mapping.spec.key, side, operation, id, values: shown };
          });
          await store.pipelines.savePlannedWrites(claim, track.ref, writes);
          return results;
        },
      };
    }
  }
}
