import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../../test/support/stack';
import { waitFor } from '../../test/support/wait';
import { judgeAction, judgeCopies, noViolations } from './checker';
import type { Cluster } from './cluster';
import { prepareFaults } from './faults';
import { randomStream } from './random';
import { insist, prepareWorkload } from './workload';
import type { World } from './world';
import { prepareCrowd } from './crowd';

const MAX_OVERLAP = 3;
const CROWD_WAVE_MS = 120_000;
/** Some work gets done between faults, or there would be little for them to break. */
const ANSWERS_BETWEEN_FAULTS = 10;
/** Once the faults are over, whatever takes longer than this is stuck. */
const SETTLE_MS = 180_000;

async function listRuns(stack: Stack, query = ''): Promise<any[]> {
  const runs = [];
  for (let cursor = ''; cursor !== null;) {
    const page = await insist(() => stack.call('GET', `/v1/runs?limit=1000${query}${cursor && `&cursor=${cursor}`}`));
    runs.push(...page.runs);
    cursor = page.next_cursor;
  }
  return runs;
}

function tally(names: string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const name of names.sort()) counts[name] = (counts[name] ?? 0) + 1;
  return counts;
}

/** The seed fixes the faults and the source's changes. When each fault lands is up to the machine. */
export async function runChaos(
  cluster: Cluster,
  world: World,
  {
    seed,
    faults,
    crowdSize,
    log = () => {},
  }: { seed: number; faults: number; crowdSize: number; log?: (line: string) => void },
) {
  const { stack } = cluster;
  const violations = noViolations();
  const workload = await prepareWorkload(stack, world, randomStream(seed, 'source'), violations);
  const crowd = await prepareCrowd(stack, world, crowdSize, randomStream(seed, 'crowd'), violations);
  const [pauses, resets] = [randomStream(seed, 'pauses'), randomStream(seed, 'resets')];
  const plan = await prepareFaults(cluster, world, randomStream(seed, 'faults'), () => {
    const { connection, sync } = resets.pick(workload.polled);
    return insist(() => stack.trigger('api', connection, sync, { reset: true }));
  });

  const injected: string[] = [];
  const active = new Map<string, Promise<unknown>>();
  workload.start();
  workload.repeat(CROWD_WAVE_MS, crowd.wave);
  workload.repeat(500, crowd.read);
  try {
    while (injected.length < faults && !workload.hasFailed()) {
      const due = world.answered + ANSWERS_BETWEEN_FAULTS;
      await sleep(pauses.between(200, 1500));
      await waitFor('work to go on', () => world.answered >= due, { timeoutMs: SETTLE_MS, explain: stack.output });
      const { name, target, inject } = plan.next();
      while (active.has(target) || active.size >= MAX_OVERLAP) await Promise.race(active.values());
      log(`${injected.push(name)}/${faults} ${name}`);
      active.set(
        target,
        inject().then(() => active.delete(target)),
      );
      active.get(target)!.catch(() => {});
    }
    await Promise.all(active.values());
  } finally {
    await Promise.allSettled(active.values());
    await workload.stop();
  }

  log('Waiting for the work to end.');
  let deadline = Date.now() + SETTLE_MS;
  /** Polls until nothing is outstanding, and answers what still is at the deadline. */
  async function settle(outstanding: () => Promise<string[]> | string[]) {
    for (; ; await sleep(250)) {
      const left = await outstanding();
      if (left.length === 0 || Date.now() > deadline) return left;
    }
  }
  const unfinished = async (before: number) =>
    (await listRuns(stack, '&status=queued,running'))
      .filter((run) => Date.parse(run.queued_at) <= before)
      .map((run) => `${run.kind} ${run.name} ${run.id} is ${run.status}`);
  const calmAt = Date.now();
  violations.stuck.push(...(await settle(() => unfinished(calmAt))));

  await crowd.triggerAll();
  // A run that goes on from a checkpoint may only finish a scan that began before the source fell quiet.
  const lastRuns = workload.polled.map(async ({ connection, sync }) => {
    const isEnough = (runs: any[]) =>
      runs.some(
        (run) =>
          run.status === 'succeeded' &&
          Date.parse(run.started_at) > calmAt &&
          (sync === 'changes' || !run.checkpoints.from),
      );
    return settle(async () => {
      if (isEnough(await listRuns(stack, `&provider_config_key=api&connection_id=${connection}&name=${sync}`)))
        return [];
      await stack.waitForRun(await insist(() => stack.trigger('api', connection, sync)), 1000).catch(() => {});
      return [`${connection} ${sync} did not succeed again`];
    });
  });
  violations.stuck.push(...(await Promise.all(lastRuns)).flat());

  // A connection's handlers run one at a time, so many faults leave a long queue. It is stuck only if it stops shrinking.
  let queued = Infinity;
  await settle(async () => {
    const left = workload.webhooks() - (await listRuns(stack, '&kind=webhook')).filter((run) => run.finished_at).length;
    if (left <= 0) return [];
    if (queued === Infinity) log(`${left} webhooks are still to be handled.`);
    if (left < queued) deadline = Date.now() + SETTLE_MS;
    queued = left;
    // Listing them all takes the processor from the handlers.
    await sleep(Math.min(left * 10, 5000));
    return ['webhooks'];
  });
  await settle(() => judgeCopies(workload.piped, world.copies).lost);
  judgeCopies(workload.piped, world.copies, violations);
  const endAt = Date.now();
  violations.stuck.push(...(await settle(() => unfinished(endAt))));

  violations.missedByReader.push(...(await settle(crowd.judgeReader)), ...(await settle(crowd.judgeMirror)));

  const runs = await listRuns(stack);
  for (const { connection, sync, reader, read, records } of workload.watched) {
    await insist(read);
    reader.compare(await insist(() => records()));
    const own = runs.filter((run) => run.connection_id === connection && run.name === sync);
    if (sync !== 'changes' && sync !== 'pushed') reader.judgeScans(own);
  }
  for (const [order, id] of workload.orders) {
    judgeAction(order, (await stack.api('GET', `/action/${id}`)).body, world.confirmations, violations);
  }
  const changed = (run: any) => Object.values<object>(run.counts).some((counts) => Object.values(counts).some(Boolean));
  const isWatched = (run: any) =>
    workload.watched.some(({ connection, sync }) => run.connection_id === connection && run.name === sync);
  const news = runs.filter(
    (run) => isWatched(run) && run.kind === 'sync' && run.status === 'succeeded' && changed(run),
  );
  const due = [...news.map((run) => run.id), ...workload.orders.values()];
  const silent = await settle(() => due.filter((id) => !world.announced.has(id)));
  violations.lost.push(...silent.map((id) => `no webhook told of run ${id}`));
  // The notices of handlers may merge, so it is their counts that must add up.
  const handled = runs.filter((run) => run.kind === 'webhook' && isWatched(run));
  const made = handled.reduce((sum, { counts: { Pushed } }) => sum + (Pushed ? Pushed.added + Pushed.updated : 0), 0);
  const told = () => [...world.pushedNotices.values()].reduce((sum, count) => sum + count, 0);
  violations.lost.push(
    ...(await settle(() => (told() < made ? [`notices told of ${told()} of ${made} changes`] : []))),
  );
  if (told() > made) violations.doneTwice.push(`notices told of ${told()} changes, of ${made}`);

  return {
    violations,
    crashes: plan.listCrashes(),
    faults: tally(injected),
    runs: tally(
      runs.map((run) => [run.kind, run.status, run.status === 'failed' ? run.failure.kind : ''].join(' ').trim()),
    ),
    resumptions: runs.reduce((sum, run) => sum + run.resumptions, 0),
    changesRead: workload.watched.reduce((sum, { reader }) => sum + reader.changesSeen, 0),
    addedAndSweptByOneRun: workload.watched.reduce((sum, { reader }) => sum + reader.fleeting, 0),
    changesReadOfCrowd: crowd.changesRead(),
    webhooksIn: workload.webhooks(),
    webhooksOut: due.length,
    pipelineCopies: world.copies.length,
  };
}
