/** `npm run bench:fleet -- [connections] [beside] [--connections n] [--sqlite]`: many syncs, and a small one beside a huge one. */
import { readFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { mapConcurrently } from '../../engine/support/concurrency';
import { waitFor } from '../../test/support/wait';
import { check, median, timed } from './case';
import { PAGE_RECORDS } from './item';
import { INTEGRATION, syncSource, withRig, type Rig } from './rig';
import { MACHINE } from './machine';
import { readTree, sumTree, type Process } from './processes';

const HOUR_MS = 3_600_000;
const SMALL_SCAN = { pages: 10 };
const HUGE_SCAN = { pages: 10_000 };
const IDLE_RUNS = 15;
const TICKS_PER_SECOND = 100;

/** A process's own processor time and that of its ended children. `ps` rounds to seconds, so this needs Linux. */
function measureSeconds({ pid }: Process): number {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)!.split(' ');
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks) / TICKS_PER_SECOND, 0);
  } catch {
    // It has ended since it was listed.
    return 0;
  }
}

/** Processor seconds so far of everything that this script started, by program. */
async function cpuSeconds(): Promise<Record<string, number>> {
  const totals: Record<string, number> = {};
  function add(each: Process): void {
    const name = /(?<=main\.js )\w+|\btemporal(?= )|postgres(?= -D)/.exec(each.command)?.[0];
    if (name) totals[name] = (totals[name] ?? 0) + sumTree(each, measureSeconds);
    else each.children.forEach(add);
  }
  (await readTree(process.pid))!.children.forEach(add);
  return totals;
}

async function measure(what: string, units: number, unit: string, work: () => Promise<unknown>): Promise<void> {
  const before = await cpuSeconds();
  const seconds = (await timed(work)) / 1000;
  const costs = Object.entries(await cpuSeconds()).map(
    ([name, now]) => `${name} ${(((now - before[name]) * 1000) / units).toFixed(0)}`,
  );
  console.log(
    `${what}: ${seconds.toFixed(0)} s. Processor ms for ${unit}: ${costs.join(', ')}. Load ${loadavg()[0].toFixed(1)}.`,
  );
}

async function connections({ stack, sourceUrl }: Rig, count: number): Promise<void> {
  const key = 'fleet';
  await stack.deploy({
    [`${key}/syncs/scan.ts`]: syncSource('trackDeletes: true, autoStart: true,').replace('every day', 'every hour'),
  });
  const ids = Array.from({ length: count }, (_, index) => `customer-${index}`);
  const syncedSince = async (time: number): Promise<void> => {
    const allSynced = async (): Promise<boolean> => {
      if ((await stack.call('GET', '/v1/runs?status=running&limit=1')).runs.length > 0) return false;
      const { syncs } = await stack.call('GET', `/sync/status?provider_config_key=${key}&syncs=scan`);
      check('the number of syncs', syncs.length, count);
      for (const { status, error } of syncs) check(`no failure (${error})`, status === 'ERROR', false);
      return syncs.every(
        (sync: { lastSuccessAt: string; recordCount: { Item: number } }) =>
          Date.parse(sync.lastSuccessAt) >= time && sync.recordCount.Item === PAGE_RECORDS,
      );
    };
    await waitFor('every connection to sync', allSynced, { timeoutMs: HOUR_MS, intervalMs: 2000 });
  };

  await measure(`${count} connections created, scheduled and synced`, count, 'each', async () => {
    await mapConcurrently(ids, 8, (id) => stack.connect(key, id, { metadata: { url: sourceUrl, scan: { pages: 1 } } }));
    await syncedSince(0);
  });

  const scheduleIds: string[] = [];
  for await (const { scheduleId, state } of stack.temporal.schedule.list({ pageSize: 1000 })) {
    if (!state.paused && scheduleId.includes(`.${key}.`)) scheduleIds.push(scheduleId);
  }
  check('the number of schedules', scheduleIds.length, count);
  // An hour's ticks, all at once instead of over an hour.
  await measure('Every schedule fired, and every connection synced again', count, 'a run', async () => {
    const firedAt = Date.now();
    await mapConcurrently(scheduleIds, 8, (id) => stack.temporal.schedule.getHandle(id).trigger());
    await syncedSince(firedAt);
  });
}

async function beside(rig: Rig): Promise<void> {
  // Not `rig.load`, which waits for every journal to go, and so for the huge run.
  async function small(): Promise<number> {
    const connectionId = await rig.connect(SMALL_SCAN);
    return timed(async () =>
      check('a small run', (await rig.stack.runSync(INTEGRATION, connectionId, 'scan')).status, 'succeeded'),
    );
  }
  const idle: number[] = [];
  while (idle.length < IDLE_RUNS) idle.push(await small());

  const busy: number[] = [];
  let huge: Promise<{ connectionId: string }> | undefined;
  await measure('1,000,000 records loaded, with small syncs beside them', 1000, '1,000 records', async () => {
    let loading = true;
    huge = rig.load(HUGE_SCAN, 'scan').finally(() => (loading = false));
    while (loading) {
      const ms = await small();
      if (loading) busy.push(ms);
    }
    await huge;
  });
  check('small runs to have ended beside the huge one', busy.length > 0, true);
  const [alone, together] = [median(idle), median(busy)];
  console.log(
    `A sync of 1,000 records: ${alone.toFixed(0)} ms idle, ${together.toFixed(0)} ms beside the huge one ` +
      `(median of ${busy.length}, slowest ${Math.max(...busy).toFixed(0)}): ${(together / alone).toFixed(2)} times.`,
  );

  const { connectionId } = await huge!;
  await measure('The same 1,000,000 rescanned', 1000, '1,000 records', () => rig.run(connectionId, 'scan', 0));
  await measure('200,000 records loaded alone', 200, '1,000 records', () => rig.load({ pages: 2000 }, 'scan'));
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { connections: { type: 'string', default: '2000' }, sqlite: { type: 'boolean', default: false } },
  });
  const cases: Record<string, (rig: Rig) => Promise<void>> = {
    connections: (rig) => connections(rig, Number(values.connections)),
    beside,
  };
  if (!/^[1-9]\d*$/.test(values.connections) || positionals.some((name) => !Object.hasOwn(cases, name))) {
    console.error('Usage: npm run bench:fleet -- [connections] [beside] [--connections n] [--sqlite]');
    process.exit(1);
  }
  console.log(MACHINE);
  for (const name of positionals.length > 0 ? positionals : Object.keys(cases)) {
    await withRig(values.sqlite ? {} : { database: 'postgres', split: true }, cases[name]);
  }
}

void main();
