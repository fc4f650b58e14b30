/** A fleet's ordinary day: bursts of webhooks, and more scheduled runs than the machine can do. */
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapConcurrently } from '../../../engine/support/concurrency';
import type { StackOptions } from '../../../test/support/stack';
import { waitFor } from '../../../test/support/wait';
import { check, compare, median, range, timed, type Case, type Result } from '../case';
import { INTEGRATION, syncSource, withRig, type Rig } from '../rig';
import { IDLE_ACTION, timeAction, withEmptyWorkflows } from './small-runs';
import { readTree, sumTree, type Process } from '../processes';

const EVENTS = 2000;
const FLEET = 300;
const OVERLOAD_MS = 120_000;

const measureBurst =
  (options: StackOptions): Case =>
  () =>
    withRig(options, async ({ stack, connect }) => {
      const handler = `webhookSubscriptions: ['*'], async onWebhook(nango, { id }) { await nango.batchSave([{ id }], 'Item'); },`;
      await stack.deploy({
        [`${INTEGRATION}/syncs/pushed.ts`]: syncSource(handler).replace(
          'Item: itemSchema',
          'Item: itemSchema.pick({ id: true })',
        ),
      });
      const connectionId = await connect({ pages: 1 });
      const { data } = await stack.call('GET', `/integrations/${INTEGRATION}?include=webhook`);
      const post = (id: number): Promise<unknown> =>
        stack.call('POST', new URL(data.webhook_url).pathname, { type: 'item', connectionId, id: String(id) });
      const isOver = async (): Promise<boolean> =>
        (await stack.call('GET', '/v1/webhooks/incoming?limit=1')).events[0].handlers[0].status === 'succeeded';
      const accepted = await timed(() => mapConcurrently(range(EVENTS), 1, post));
      const applied =
        accepted + (await timed(() => waitFor('the last event', isOver, { intervalMs: 200, timeoutMs: 900_000 })));
      check('the records', (await stack.records(INTEGRATION, connectionId, 'Item')).length, EVENTS);
      const name = `2,000 webhooks for one connection: applied, beside accepted, ${options.database}`;
      return [compare(name, [[applied / 1000, accepted / 1000]], 's', { atMost: 3 })];
    });

/** Schedules one page for each of a fleet every 15 seconds. Answers the runs a second too. */
async function overloadRig(rig: Rig, database: string): Promise<[Result[], number]> {
  const { stack, sourceUrl } = rig;
  await stack.deploy({
    ...IDLE_ACTION,
    'fleet/syncs/load.ts': syncSource('').replace('every day', 'every 15 seconds'),
  });
  const own = await rig.connect({ pages: 1 });
  // Warmed up, and before the fleet's schedules are being written.
  const idle = median((await mapConcurrently(range(80), 1, () => timeAction(rig, own))).slice(40));
  const ids = range(FLEET).map((index) => `account-${index}`);
  await mapConcurrently(ids, 4, (id) =>
    stack.connect('fleet', id, { metadata: { url: sourceUrl, scan: { pages: 1 } } }),
  );
  const selection = { provider_config_key: 'fleet', syncs: ['load'] };
  await stack.call('POST', '/sync/start', selection);
  await sleep(OVERLOAD_MS / 4);
  const [from, busy] = [Date.now(), [] as number[]];
  for (; Date.now() < from + OVERLOAD_MS; await sleep(1000)) busy.push(await timeAction(rig, own));
  await stack.call('POST', '/sync/pause', selection);
  const pausedAt = Date.now();
  await sleep(5000);
  const served = await mapConcurrently(ids, 4, async (id) => {
    const { runs } = await stack.call('GET', `/v1/runs?provider_config_key=fleet&connection_id=${id}&status=succeeded`);
    const starts: number[] = runs.map((run: { started_at: string }) => Date.parse(run.started_at));
    check('runs after the pause', starts.filter((at) => at > pausedAt).length, 0);
    return starts.filter((at) => at >= from && at < from + OVERLOAD_MS).length;
  });
  const results = [
    compare(
      `Overload: the most served connection, beside the least, ${database}`,
      [[Math.max(...served), Math.min(...served)]],
      'runs',
      { atMost: 2 },
    ),
    compare(`Overload: an action's median, beside idle, ${database}`, [[median(busy), idle]], 'ms', { atMost: 3 }),
  ];
  return [results, served.reduce((sum, count) => sum + count) / (OVERLOAD_MS / 1000)];
}

/** The rate at which as many Schedules of the empty workflow get through. */
async function rateEmptySchedules({ stack: { temporal } }: Rig): Promise<number> {
  const action = { type: 'startWorkflow', workflowType: 'empty', taskQueue: 'empty' } as const;
  await mapConcurrently(range(FLEET), 8, (index) =>
    temporal.schedule.create({
      scheduleId: `empty-${index}`,
      action,
      spec: { intervals: [{ every: 15_000, offset: (index % 15) * 1000 }] },
    }),
  );
  const count = async (): Promise<number> =>
    (await temporal.workflow.count("WorkflowType = 'empty' and ExecutionStatus = 'Completed'")).count;
  await sleep(OVERLOAD_MS / 8);
  const before = await count();
  await sleep(OVERLOAD_MS / 4);
  return ((await count()) - before) / (OVERLOAD_MS / 4000);
}

export const burst = measureBurst({ database: 'sqlite' });
export const burstOnPostgres = measureBurst({ database: 'postgres' });
export const overload: Case = () =>
  withEmptyWorkflows(async (rig) => {
    const [results, rate] = await overloadRig(rig, 'sqlite');
    const rates: [number, number] = [rate, await rateEmptySchedules(rig)];
    return [
      ...results,
      compare('Scheduled one-page runs, beside Schedules of an empty workflow', [rates], 'a second', { atLeast: 0.6 }),
    ];
  });
export const overloadOnPostgres: Case = () =>
  withRig({ database: 'postgres' }, async (rig) => (await overloadRig(rig, 'postgres'))[0]);

/** The proportional set size, in MB. Linux only. */
const readPss = ({ pid }: Process): number =>
  Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))![1]) / 1024;

export const footprint: Case = () =>
  withRig({}, async (rig) => {
    const { stack } = rig;
    const measureDisk = async (): Promise<number> => {
      // A clean stop moves the write-ahead log into the file.
      await stack.restart('SIGTERM');
      return statSync(join(stack.home, 'temporal.db')).size / 1000;
    };
    const before = await measureDisk();
    const connectionId = await rig.connect({ pages: 1 });
    await mapConcurrently(range(230), 1, () => stack.runSync(INTEGRATION, connectionId, 'load'));
    return [
      compare(
        'syncline up after 230 runs: memory, beside its limit',
        [[sumTree(await readTree(stack.workers()[0].child.pid!), readPss), 600]],
        'MB',
        { atMost: 1 },
      ),
      compare("The same: Temporal's disk for each run", [[((await measureDisk()) - before) / 230, 20]], 'KB', {
        atMost: 1,
      }),
    ];
  });
