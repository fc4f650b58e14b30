import { readMessage } from '../../model/errors';
import type { PartitionSpec } from '../../model/writes';
import { isRecord } from '../../support/is-record';
import { clip } from '../../support/text';
import type { Scope } from '../nango/scope';

const PARTITIONS_PER_WRITE = 200;
const MAX_SPEC_CHARS = 2 ** 18;

function toSpec(given: unknown, index: number): PartitionSpec {
  const { key: raw, value } = isRecord(given) ? given : ({} as Record<string, unknown>);
  const key = typeof raw === 'string' || typeof raw === 'bigint' || Number.isFinite(raw) ? String(raw) : '';
  if (key === '')
    throw new Error(`Partition ${index} has no key. Give each as { key, value }, with a key that is not empty.`);
  let json: string;
  try {
    json = JSON.stringify({ key, value });
  } catch (error) {
    throw new Error(`The value of partition ${index} is not JSON: ${readMessage(error)}`, { cause: error });
  }
  if (json.length > MAX_SPEC_CHARS)
    throw new Error(`Partition ${index} is over the limit of 256 KB. Put less in its value.`);
  return JSON.parse(json) as PartitionSpec;
}

function isTimeWindow({ key, value }: PartitionSpec): boolean {
  return isRecord(value) && key === `${value.from}/${value.to}` && /^\d{4}-.*Z$/.test(key);
}

/** Checks what a sync's `partitions` has returned, and writes it. */
export async function listPartitions({ invocation: { options }, port }: Scope, listed: unknown): Promise<void> {
  if (typeof listed === 'string' || !(Symbol.iterator in Object(listed) || Symbol.asyncIterator in Object(listed))) {
    throw new Error('partitions must return a list of { key, value }, or be an async generator of them.');
  }
  const keys = new Set<string>();
  const partitions: PartitionSpec[] = [];
  for await (const given of listed as AsyncIterable<unknown>) {
    const spec = toSpec(given, keys.size);
    if (keys.size === keys.add(spec.key).size) {
      throw new Error(`The partition key ${JSON.stringify(clip(spec.key, 100))} is given twice. Each must be unique.`);
    }
    if ((options.trackDeletes || options.deletes.unlisted) && isTimeWindow(spec)) {
      throw new Error('timeWindows cannot be used with trackDeletes or deletes.unlisted, which would delete history.');
    }
    if (partitions.push(spec) === PARTITIONS_PER_WRITE)
      await port.write({ kind: 'partitions', partitions: partitions.splice(0) });
  }
  if (partitions.length > 0) await port.write({ kind: 'partitions', partitions });
}
