import { isRecord } from '../../support/is-record';
import { encodeRecords } from '../nango/encode-records';
import type { Scope } from '../nango/scope';
import { findProblems } from '../nango/validation';

/** Saves the quarantined records that fit their model now, except over a newer version. */
export async function retryQuarantine({ invocation: { maxRecordBytes }, port, models }: Scope): Promise<void> {
  for (
    let after = 0, page;
    (page = await port.call('listQuarantine', { after })).length > 0;
    after = page.at(-1)!.ref
  ) {
    for (const { model, record, position } of page) {
      if (!Object.hasOwn(models(), model) || !isRecord(record) || (record.id ?? '') === '') continue;
      if (findProblems(models()[model], record)) continue;
      const encoded = encodeRecords([record], { member: 'retry', model, maxRecordBytes, accept: () => true });
      await port.write({ kind: 'save', model, ...encoded, unlessChangedAfter: position });
    }
  }
}
