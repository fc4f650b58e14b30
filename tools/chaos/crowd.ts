/** Many connections that sync at once, read through one feed and one kept mirror. */
import { Client } from 'pg';
import { mapConcurrently } from '../../engine/support/concurrency';
import type { Stack } from '../../test/support/stack';
import type { Violations } from './checker';
import type { Random } from './random';
import { insist } from './workload';
import type { World } from './world';

const ITEMS = 5;
const NAMES = { provider_config_key: 'crowd', syncs: ['full'] };

/** Each row as `connection/id`, with its version. */
type Rows = Map<string, number>;

export async function prepareCrowd(stack: Stack, world: World, size: number, random: Random, violations: Violations) {
  const ids = Array.from({ length: size }, (_, index) => `m${index}`);
  const findSource = (id: string) => world.collection(`${id}-full`);
  const gone = new Set<string>();
  for (const id of ids) for (let count = 0; count < ITEMS; count++) findSource(id).add();
  await mapConcurrently(ids, 8, (id) => stack.connect('crowd', id));
  const url = await stack.postgres!.createDatabase();
  await stack.call('POST', '/v1/mirrors', { model: 'Full', integration: 'crowd', to: url, table: 'items' });

  const copy: Rows = new Map();
  let cursor = '';
  let changesRead = 0;
  async function read() {
    for (let more = true; more;) {
      const page = await stack.call('GET', `/v1/changes?model=Full&integration=crowd&limit=150&cursor=${cursor}`);
      for (const { action, connection_id, id, record } of page.changes) {
        const key = `${connection_id}/${id}`;
        const isLive = action === 'delete' && findSource(connection_id).items[Number(id)].deletedAt === undefined;
        if (isLive || (action === 'clear' && !gone.has(connection_id)))
          violations.wronglyDeleted.push(`the feed dropped ${key}`);
        if (action === 'upsert' && record.version < (copy.get(key) ?? 0))
          violations.staleWrites.push(`the feed set ${key} back`);
        if (action === 'upsert') copy.set(key, record.version);
        else
          for (const each of copy.keys())
            if (action === 'clear' ? each.startsWith(`${connection_id}/`) : each === key) copy.delete(each);
      }
      changesRead += page.changes.length;
      [cursor, more] = [page.next_cursor, page.has_more];
    }
  }

  async function readMirror(): Promise<Rows> {
    const client = new Client(url);
    await client.connect();
    const { rows } = await client.query('select * from items').finally(() => client.end());
    return new Map(rows.map((row) => [`${row._connection_id}/${row.id}`, row.version]));
  }

  function compare(name: string, rows: Rows): string[] {
    const live = ids.filter((id) => !gone.has(id));
    const wanted: Rows = new Map(
      live.flatMap((id) => findSource(id).live.map((item) => [`${id}/${item.id}`, item.version] as const)),
    );
    const differing = [...new Set([...wanted.keys(), ...rows.keys()])].filter(
      (key) => wanted.get(key) !== rows.get(key),
    );
    return differing.map((key) => `${name} has ${key} at ${rows.get(key)}, and the source at ${wanted.get(key)}`);
  }

  /** Starts every connection's sync at once. That call can outlast the time between two faults, so it is repeated in parts. */
  async function triggerAll() {
    const trigger = (connection_id?: string) => stack.call('POST', '/sync/trigger', { ...NAMES, connection_id });
    await trigger().catch(() => mapConcurrently(ids, 8, (id) => insist(async () => gone.has(id) || trigger(id))));
  }
  return {
    read: () => insist(read),
    triggerAll,
    changesRead: () => changesRead,
    /** Changes every source and syncs them all. One connection is deleted in the midst of that. */
    async wave() {
      for (const id of ids) findSource(id).mutate(random);
      await triggerAll();
      const id = random.pick(ids);
      if (gone.size >= size / 4 || gone.size === gone.add(id).size) return;
      await insist(async () => {
        const { status } = await stack.api('DELETE', `/connections/${id}?provider_config_key=crowd`);
        if (status >= 500) throw new Error(`The deletion was answered with ${status}.`);
      });
    },
    judgeReader: async () => (await insist(read), compare('the reader', copy)),
    judgeMirror: async () => compare('the mirror', await insist(readMirror)),
  };
}
