/** Noticing a field that does not keep what is written to it, so that the pipeline does not fight over it for ever. */
import { SIDES, type Side } from '../model/pipeline-spec';
import type { Link, Repeat } from '../store/pipelines/pipeline-types';
import type { MappedField } from './mapping';
import type { PageWork } from './page-work';

/** Once may have undone a person's edit, and twice may have crossed with another. */
export const MAX_REPEATS = 2;

/** What writing `sent` over `found` would make of the field's count. */
export function countRepeat(
  work: PageWork,
  link: Link,
  field: MappedField,
  to: Side,
  values: { sent: unknown; found: unknown },
): Repeat {
  const [sent, found] = [work.digest([values.sent]), work.digest([values.found])];
  const last = link.repeats?.[field.key]?.[to];
  // A slow rewrite lets the value hold for a while, and is known by giving the same result each time.
  const again = last?.sent === sent && (!last.held || last.found === found);
  return { sent, found, count: again ? last.count + 1 : 1 };
}

/** Notes that the two records agree on a field. That counts once both have been read since they were written. */
export function noteHeld(work: PageWork, link: Link, { key, spec }: MappedField): void {
  const repeats = link.repeats?.[key];
  if (!repeats || SIDES.some((side) => (link.writtenAt[side] ?? 0) >= (work.track.copies[side].readAt ?? 0))) return;
  // People do switch a two-way field back and forth.
  if (spec.twoWay || !repeats.destination) delete link.repeats![key];
  else repeats.destination.held = true;
}
