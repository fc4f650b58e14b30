import { join } from 'node:path';
import fc from 'fast-check';
import { waitFor } from '../support/wait';
import { pageOf, range, sync, useStack } from './fixture';

const SCAN = sync(
  `await nango.trackDeletesStart('Item');
    let page = 0;
    for await (const items of pages()) {
      await nango.batchSave(items, 'Item');
      await nango.saveCheckpoint({ page: ++page });
      await nango.updateMetadata({ pages: ((await nango.getMetadata()).pages ?? 0) + 1 });
      await nango.log('page ' + page);
    }
    await nango.clearCheckpoint();
    await nango.trackDeletesEnd('Item');`,
);

/** Short enough for a test. A worker that is only slow is then taken for dead, which must do no harm either. */
const env = {
  SYNCLINE_HEARTBEAT_TIMEOUT_MS: '1500',
  SYNCLINE_PINNED_START_TIMEOUT_MS: '500',
  SYNCLINE_STICKY_TIMEOUT_MS: '500',
  SYNCLINE_WORKFLOW_TASK_TIMEOUT_MS: '2000',
  SYNCLINE_SLICE_MS: '20',
};
const fixture = useStack({ scan: SCAN }, { split: true, env });

/** Each with the range from which the seed picks how often the worker gets past it first, and what it leaves. */
const CRASHES: [step: string, min: number, max: number, left: string][] = [
  ['after:runs.beginRun', 1, 1, 'running, with none deleted'],
  ['before:journal.append', 5, 9, 'running, with none deleted'],
  ['after:journal.append', 3, 7, 'running, with none deleted'],
  ['before:runs.applyBatch', 2, 4, 'running, with none deleted'],
  ['after:runs.applyBatch', 2, 4, 'running, with none deleted'],
  ['after:Session.runSlice', 1, 2, 'running, with none deleted'],
  ['before:Session.runSlice', 2, 2, 'running, with none deleted'],
  ['before:deletes.sweep', 1, 1, 'running, with none deleted'],
  ['after:deletes.sweep', 2, 2, 'running, with some deleted'],
  ['before:runs.finishRun', 1, 1, 'running, with all deleted'],
  ['after:runs.finishRun', 1, 1, 'succeeded, with all deleted'],
];

/** Starts a worker, and returns only if it has killed itself at that step. */
async function crashWorker(CRASH_AT: string) {
  const { stack } = fixture;
  const starting = stack.startWorker({ NODE_OPTIONS: `--require "${join(__dirname, 'crash-at.cjs')}"`, CRASH_AT });
  const worker = stack.workers().at(-1)!;
  const lastWords = `Crashing at ${CRASH_AT}.`;
  // It can reach its boundary before it has said that it is ready.
  await starting.catch((error) => {
    if (!worker.output().includes(lastWords)) throw error;
  });
  if (!worker.output().includes(`Armed for ${CRASH_AT}.`)) {
    await worker.stop('SIGKILL');
    throw new Error(`The worker loaded nothing to hook for ${CRASH_AT}.`);
  }
  await waitFor(`the crash at ${CRASH_AT}`, () => !worker.isRunning(), { explain: worker.output });
  expect(worker.output()).toContain(lastWords);
  expect(worker.child.signalCode).toBe('SIGKILL');
}

test.each([
  ['after:runs.noSuchStep:1', /did not start.*There is no step runs.noSuchStep/s],
  ['after:NoSuchClass.runSlice:1', /nothing to hook/],
])('a crash at %s, which cannot happen, is not taken for one', async (crashAt, error) => {
  await expect(crashWorker(crashAt)).rejects.toThrow(error);
});

test('a worker that stands still in the middle of a workflow task goes on afterwards', async () => {
  const { stack } = fixture;
  const account = await fixture.account(() => ({ items: [{ id: 'a' }] }));
  await stack.killWorker();
  const worker = await stack.startWorker({ NODE_OPTIONS: `--require "${join(__dirname, 'stall-workflow.cjs')}"` });
  const runId = await account.trigger('scan');
  await waitFor('the run to end', async () => !worker.isRunning() || (await stack.getRun(runId)).finished_at);
  expect(worker.output()).toContain('Stalling.');
  expect(worker.output()).not.toMatch(/corrupted|deadlock/);
  expect([worker.isRunning(), (await stack.getRun(runId)).status]).toEqual([true, 'succeeded']);
});

test('a run that crashes at every boundary ends with the records and counts of an undisturbed one', async () => {
  const { stack } = fixture;
  // The sweep takes several steps, and some records come twice.
  const before = range(12_000).map((id) => ({ id: String(id), v: 1 }));
  const after = range(10_000, 2500).flatMap((id) =>
    Array(id % 700 === 0 ? 2 : 1).fill({ id: String(id), v: id % 10 ? 1 : 2 }),
  );
  let items = before;
  const slowly = async (request) => {
    await new Promise((resolve) => setTimeout(resolve, items === after ? 20 : 0));
    return pageOf(items, 250, request);
  };
  const [calm, troubled] = [await fixture.account(slowly), await fixture.account(slowly)];
  await Promise.all([calm.run('scan'), troubled.run('scan')]);
  items = after;
  const expected = await calm.run('scan');
  expect(expected.counts).toEqual({ Item: { added: 500, updated: 950, deleted: 2500 } });

  await stack.killWorker();
  troubled.source.requests.length = 0;
  const runId = await troubled.trigger('scan');
  const [picks] = fc.sample(fc.tuple(...CRASHES.map(([, min, max]) => fc.integer({ min, max }))), {
    seed: 7,
    numRuns: 1,
  });
  for (const [index, [step, , , left]] of CRASHES.entries()) {
    await crashWorker(`${step}:${picks[index]}`);
    const { status, counts } = await stack.getRun(runId);
    const deleted = { 0: 'none', 2500: 'all' }[counts.Item.deleted] ?? 'some';
    expect([step, `${status}, with ${deleted} deleted`]).toEqual([step, left]);
  }
  await stack.startWorker();

  const run = await stack.waitForRun(runId);
  expect(run).toMatchObject({ status: 'succeeded', counts: expected.counts, pages: expected.pages, held: [] });
  expect(await stack.temporal.workflow.getHandle(run.workflow_id).result()).toMatchObject(expected.counts.Item);
  const stateOf = async (account) => ({
    feed: (await account.records()).map(({ id, v, _nango_metadata }) => [id, v, _nango_metadata.last_action].join()),
    checkpoint: (await account.status('scan')).checkpoint,
    pages: (await stack.api('GET', `/connections/${account.id}?provider_config_key=acme`)).body.metadata.pages,
  });
  expect(await stateOf(troubled)).toEqual(await stateOf(calm));
  const logged = (await stack.api('GET', `/v1/runs/${runId}/logs?source=function`)).body.lines.map(
    ({ message }) => message,
  );
  expect(logged).toEqual(range(expected.pages, 1).map((page) => `page ${page}`));
  expect(troubled.source.requests.length).toBeLessThanOrEqual(expected.pages + CRASHES.length);
}, 400_000);
