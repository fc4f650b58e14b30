import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { reply } from '../support/source';
import { waitFor } from '../support/wait';
import { FULL_SCAN, createLatch, itemsOf, pageOf, range, readLog, sync, useStack } from './fixture';

const PAGES = 1000;
const TOKEN = 'token-of-the-connection';
const MARK = 'text-of-a-record';

const SYNCS = {
  plain: sync(FULL_SCAN),
  restless: sync(`for (let first = 0; first < ${PAGES}; first += 4) {
      await Promise.all([0, 1, 2, 3].map(async (lane) => {
        const params = { page: first + lane, asked: new Date().toISOString(), nonce: Math.random() };
        await nango.batchSave((await nango.get({ ...base, endpoint: '/items', params })).data.items, 'Item');
      }));
    }`),
  hidden: sync(
    `for (let page = (await nango.getCheckpoint())?.page ?? 0; page !== null; ) {
      const { data } = await nango.get({ ...base, endpoint: '/items', params: { page, nonce: String(hrtime.bigint()) } });
      await nango.batchSave(data.items, 'Item');
      if ((page = data.next) !== null) await nango.saveCheckpoint({ page });
    }`,
    '',
    `import { hrtime } from 'node:process';`,
  ),
};

const action = (body: string) => `import { createAction } from 'nango';
import { z } from 'zod';
import { hrtime } from 'node:process';
export default createAction({ description: '', input: z.any(), output: z.any(), exec: async (nango: any) => {
  const post = async (endpoint, data = {}) => (await nango.post({ baseUrlOverride: (await nango.getMetadata()).url, endpoint, data })).data;
  ${body}
} });`;

const ACTIONS = {
  'acme/actions/pay.ts': action(`return [await post('/charge'), await post('/receipt')];`),
  'acme/actions/erratic.ts': action(
    `await post('/charge', { nonce: String(hrtime.bigint()) }); await post('/receipt');`,
  ),
};

/** 100,000 records. The first request for the middle page is never answered. */
function largeSource() {
  const latch = createLatch();
  const handler = (request) => {
    const page = Number(request.query.page ?? 0);
    if (page === PAGES / 2 && !latch.reached) return latch.hold(undefined);
    const items = range(100, page * 100).map((id) => ({ id: String(id), text: MARK }));
    return { items, next: page + 1 < PAGES ? page + 1 : null };
  };
  return { latch, handler };
}

const repeatedPages = (source) => {
  const pages = source.requests.map(({ query }) => Number(query.page ?? 0));
  return pages.filter((page, index) => pages.indexOf(page) !== index);
};

async function expectWhole({ stack }, account, runId, name) {
  const run = await stack.waitForRun(runId);
  expect(run).toMatchObject({
    status: 'succeeded',
    pages: PAGES,
    counts: { Item: { added: 100_000, updated: 0, deleted: 0 } },
  });
  expect(run.resumptions).toBeGreaterThan(0);
  const logged = (await readLog(stack, runId, 'source=request')).map(({ message }) => message.split(' ')[1]);
  expect(new Set(logged).size).toBe(PAGES);
  expect(logged.length).toBeLessThanOrEqual(account.source.requests.length);
  expect((await account.status(name)).recordCount).toEqual({ Item: 100_000 });
  const records = await account.records();
  expect([records.length, new Set(records.map(({ id }) => id)).size]).toEqual([100_000, 100_000]);
  return run;
}

describe('a worker that gets SIGKILL', () => {
  const fixture = useStack(SYNCS, { split: true }, ACTIONS);
  const replaceWorker = async (signal?) => {
    await fixture.stack.killWorker(0, signal);
    await fixture.stack.startWorker();
  };

  test('a sync with no checkpoint goes on at the page where it stopped, and leaves nothing readable', async () => {
    const { stack } = fixture;
    const { latch, handler } = largeSource();
    const account = await fixture.account(handler);
    const runId = await account.trigger('plain');
    await waitFor('the middle page', () => latch.reached);
    await replaceWorker();
    const run = await expectWhole(fixture, account, runId, 'plain');
    expect(repeatedPages(account.source)).toEqual([PAGES / 2]);

    const handle = stack.temporal.workflow.getHandle(run.workflow_id);
    expect(await handle.result()).toEqual({ runId, pages: PAGES, added: 100_000, updated: 0, deleted: 0, held: 0 });
    expect(Number((await handle.describe()).historySize)).toBeLessThan(200_000);
    const files = readdirSync(stack.home).filter((name) => /\.db/.test(name));
    expect(files.length).toBeGreaterThanOrEqual(2);
    for (const name of files) expect(readFileSync(join(stack.home, name)).includes(MARK)).toBe(false);
  });

  test('so does one that puts the time into its requests and uses Promise.all', async () => {
    const { latch, handler } = largeSource();
    const account = await fixture.account(handler);
    const runId = await account.trigger('restless');
    await waitFor('the middle page', () => latch.reached);
    await replaceWorker();
    await expectWhole(fixture, account, runId, 'restless');
    const repeated = repeatedPages(account.source);
    expect(repeated).toContain(PAGES / 2);
    expect(range(4, PAGES / 2)).toEqual(expect.arrayContaining(repeated));
    // What is sent again is sent as it was.
    expect(new Set(account.source.requests.map(({ url }) => url)).size).toBe(PAGES);
  });

  test('other runs in flight each end as they should', async () => {
    const { stack } = fixture;
    const items = itemsOf(range(10));
    const latches = range(3).map(createLatch);
    const hidden = await fixture.account((request) =>
      request.query.page === '3' && !latches[0].reached ? latches[0].hold(undefined) : pageOf(items, 2, request),
    );
    const [pay, erratic] = await Promise.all(
      latches
        .slice(1)
        .map((latch) =>
          fixture.account(({ path }) => (path === '/receipt' && !latch.reached ? latch.hold(undefined) : { path })),
        ),
    );
    const limited = await fixture.account((request) =>
      limited.source.requests.length === 1 ? reply(429, {}, { 'retry-after': '30' }) : pageOf(items, 10, request),
    );
    const call = ({ id }, name) =>
      stack.api(
        'POST',
        '/action/trigger',
        { action_name: name },
        { 'connection-id': id, 'provider-config-key': 'acme' },
      );
    const [hiddenRun, limitedRun] = [await hidden.trigger('hidden'), await limited.trigger('plain')];
    const answers = Promise.all([call(pay, 'pay'), call(erratic, 'erratic')]);
    await waitFor('requests in flight', () => latches.every(({ reached }) => reached));
    await waitFor('a stored checkpoint', async () => (await hidden.status('hidden')).checkpoint?.page === 3);
    const { waiting, workflow_id } = await waitFor('the wait', async () => {
      const run = await stack.getRun(limitedRun);
      return run.waiting && run;
    });
    const progress = () => stack.temporal.workflow.getHandle(workflow_id).query<any>('progress');
    expect(await waitFor('the timer', async () => (await progress()).waitingUntil)).toBe(Date.parse(waiting.until));
    await replaceWorker();

    // A sync that cannot be replayed starts again from its checkpoint.
    expect(await stack.waitForRun(hiddenRun)).toMatchObject({ status: 'succeeded', counts: { Item: { added: 10 } } });
    expect(hidden.source.requests.map(({ query }) => query.page).join()).toBe('0,1,2,3,3,4');
    expect(JSON.stringify(await readLog(stack, hiddenRun))).toMatch(/could not be replayed.*last checkpoint/);

    // An action repeats no write that was answered, and is not run again if it cannot be replayed.
    const [paid, failed] = await answers;
    expect(paid.body).toEqual([{ path: '/charge' }, { path: '/receipt' }]);
    expect(pay.source.requests.map(({ path }) => path)).toEqual(['/charge', '/receipt', '/receipt']);
    expect(JSON.stringify(failed.body)).toMatch(/Outcome unknown/);
    expect(erratic.source.requests.map(({ path }) => path)).toEqual(['/charge', '/receipt']);

    // A rate limit outlives the worker that met it.
    expect((await stack.waitForRun(limitedRun)).status).toBe('succeeded');
    const [refused, next] = limited.source.requests;
    expect(next.at - refused.at).toBeGreaterThanOrEqual(30_000);
  });

  test('after SIGTERM not even the request in flight is repeated', async () => {
    const { stack } = fixture;
    const latch = createLatch();
    const items = itemsOf(range(6));
    const account = await fixture.account((request) =>
      request.query.page === '1' ? latch.hold(pageOf(items, 2, request)) : pageOf(items, 2, request),
    );
    const runId = await account.trigger('plain');
    await waitFor('the request', () => latch.reached);
    const [worker] = stack.workers();
    const stopped = worker.stop('SIGTERM', 60_000);
    await waitFor('the worker to begin stopping', () => /stopping/i.test(worker.output()));
    latch.release();
    expect(await stopped).toBe(0);
    await stack.startWorker();
    expect(await stack.waitForRun(runId)).toMatchObject({ status: 'succeeded', counts: { Item: { added: 6 } } });
    expect(repeatedPages(account.source)).toEqual([]);
  });

  test('a worker that was frozen and wakes up after another has finished writes nothing', async () => {
    const { stack } = fixture;
    const latch = createLatch();
    const version = (v) => ({ items: [{ id: 'a', v }], next: null });
    const account = await fixture.account(() => (latch.reached ? version(2) : latch.hold(version(1))));
    const runId = await account.trigger('plain');
    await waitFor('the request', () => latch.reached);
    const [frozen] = stack.workers();
    frozen.child.kill('SIGSTOP');
    latch.release();
    await stack.startWorker();
    expect((await stack.waitForRun(runId)).status).toBe('succeeded');
    frozen.child.kill('SIGCONT');
    // Stopping in order lets it deal with the answer that it had been waiting for.
    await frozen.stop('SIGTERM', 60_000);
    expect(await account.records()).toMatchObject([{ id: 'a', v: 2 }]);
  });
});

describe('all of syncline up, killed and started again', () => {
  const fixture = useStack({}, {}, { 'vault/syncs/plain.ts': SYNCS.plain });

  test('goes on at the page where it stopped, with no record or secret in any file', async () => {
    const { stack } = fixture;
    const { latch, handler } = largeSource();
    const credentials = { type: 'API_KEY', apiKey: TOKEN };
    const account = await fixture.account(handler, {
      integration: 'vault',
      provider: 'private-api-bearer',
      credentials,
    });
    const runId = await account.trigger('plain');
    await waitFor('the middle page', () => latch.reached);
    await stack.killAll();
    // Temporal's own database is among these files, so they hold the history too; and the journal is at its fullest.
    const files = readdirSync(stack.home).filter((name) => /\.db/.test(name));
    expect(files).toEqual(expect.arrayContaining(['temporal.db', 'journal.db']));
    for (const name of files) {
      const bytes = readFileSync(join(stack.home, name));
      expect([name, bytes.includes(MARK), bytes.includes(TOKEN)]).toEqual([name, false, false]);
    }
    await stack.restart();
    await expectWhole(fixture, account, runId, 'plain');
    expect(repeatedPages(account.source)).toEqual([PAGES / 2]);
    expect(account.source.requests[0].headers.authorization).toContain(TOKEN);
    expect(stack.output()).not.toMatch(new RegExp(`${TOKEN}|${MARK}`));
  });
});
