/** Syncline as a Temporal user and an operator meet it: workflows by name, backfills, checkpoints and alerts. */
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { envWithoutSettings } from '../../apps/cli/subprocess';
import { parseSettings } from '../../engine/model/settings';
import { PACKAGE_ROOT } from '../../engine/support/paths';
import { findProgram } from '../../engine/support/programs';
import { spawnTied } from '../../engine/support/tied-process';
import { temporalProgram } from '../../worker/embedded-temporal';
import { connectSqlite, pipelineApi, sqlConnectors } from '../pipelines/stack-support';
import { reply, startSource } from '../support/source';
import { waitFor } from '../support/wait';
import { action, items, itemsSync, useShop } from './shop';

const MANUAL = "frequency: 'every hour', autoStart: false,";
/** `BACKFILL_CONNECTIONS=200` runs the backfill at full size. */
const FLEET = Number(process.env.BACKFILL_CONNECTIONS ?? 12);
const run = promisify(execFile);

const shop = useShop(
  (url) => ({
    'shop/syncs/items.ts': itemsSync(url, MANUAL),
    'fleet/syncs/items.ts': itemsSync(url, MANUAL),
    'shop/syncs/ledger.ts': itemsSync(url, MANUAL),
    'batch/syncs/stock.ts': itemsSync(url, MANUAL),
    'shop/actions/echo.ts': action(`
      if (input.refuse) throw new nango.ActionError({ message: 'Out of stock', sku: 7 });
      return { echo: input };`),
    ...sqlConnectors('till', 'depot'),
    'pipelines/ledger.ts': `import { createPipeline } from 'syncline';
      export default createPipeline({
        source: { integration: 'till' },
        destination: { integration: 'depot' },
        frequency: 'every hour',
        entities: [{ from: 'products', to: 'goods', fields: { title: 'title' } }],
      });`,
    'crm/syncs/contacts.ts': itemsSync(url, MANUAL).replace(/\bItem\b/g, 'Contact'),
    'billing/syncs/invoices.ts': itemsSync(url, MANUAL).replace(/\bItem\b/g, 'Invoice'),
    'crm/actions/add-note.ts': action(`
      await nango.post({ baseUrlOverride: '${url}', endpoint: '/notes', data: input });
      return { id: 'n1' };`),
  }),
  { env: { SYNCLINE_TASK_QUEUE: 'syncline', SYNCLINE_RECONCILE_MS: '500' } },
);

const names = (connectionId: string) => ({ environment: 'dev', integration: 'shop', connectionId });
const start = (type: string, input: unknown, taskQueue = 'syncline') =>
  shop.stack.temporal.workflow.start(type, { taskQueue, workflowId: randomUUID(), args: [input] });
const failureOf = async (handle: ReturnType<typeof start>) =>
  (await handle).result().then(
    () => undefined,
    (error) => error.cause,
  );
const runsOf = async (key: string, connectionId: string) =>
  (await shop.stack.call('GET', `/v1/runs?provider_config_key=${key}&connection_id=${connectionId}`)).runs;
const isWaiting = (handle: Awaited<ReturnType<typeof start>>) =>
  waitFor('its run to be watched', async () => (await handle.describe()).raw.pendingActivities.length > 0);

describe('runSync and runAction', () => {
  test("Temporal's own command runs a sync by names alone, prints its counts, and is audited", async () => {
    await shop.stack.connect('shop', 'cli');
    const temporal = await findProgram(temporalProgram(parseSettings(shop.stack.env)));
    const { stdout } = await run(temporal, [
      ...['workflow', 'execute', '--address', shop.stack.temporalAddress, '--task-queue', 'syncline'],
      ...['--type', 'runSync', '--input', JSON.stringify({ ...names('cli'), sync: 'items', variant: '', reset: null })],
    ]);
    const [{ id }] = await runsOf('shop', 'cli');
    const counts = { Item: { added: 2, updated: 0, deleted: 0 } };
    expect(JSON.parse(/Result\s+(\{.*\})/.exec(stdout)[1])).toEqual({ runId: id, status: 'succeeded', counts });
    const { events } = await shop.stack.call('GET', '/v1/audit?action=sync.trigger');
    expect(events.filter(({ connection_id }) => connection_id === 'cli')).toMatchObject([{ key_name: 'temporal' }]);
  });

  test('what is wrong with the input fails it at once, and is named', async () => {
    await shop.stack.connect('shop', 'typo');
    const good = { ...names('typo'), sync: 'items' };
    for (const [input, type, words] of [
      [{ ...good, environment: 'test' }, 'unknown_environment', 'no environment "test"'],
      [{ ...good, integration: 'shoop' }, 'unknown_provider_config', 'no integration "shoop"'],
      [{ ...good, connectionId: 'nobody' }, 'unknown_connection', 'no connection "nobody"'],
      [{ ...good, sync: 'itms' }, 'unknown_sync', 'no sync "itms"'],
      [{ ...good, variant: 'open' }, 'no_syncs_found', 'no sync "items::open"'],
      [{ ...good, connection_id: 'typo' }, 'invalid_input', 'no member connection_id'],
      [undefined, 'invalid_input', 'must be a JSON object'],
    ] as const) {
      expect(await failureOf(start('runSync', input))).toMatchObject({ type, message: expect.stringContaining(words) });
    }
    expect(await failureOf(start('runAction', { ...names('typo'), action: 'x' }))).toMatchObject({
      type: 'unknown_action',
    });
    expect(await runsOf('shop', 'typo')).toEqual([]);
  });

  test("a failed run fails it, without the provider's words", async () => {
    await shop.stack.connect('shop', 'broken');
    shop.answers.set('broken', reply(400, { error: 'private words' }));
    const handle = start('runSync', { ...names('broken'), sync: 'items' });
    expect(await failureOf(handle)).toMatchObject({ type: 'script_http_error', details: [{ status: 400 }] });
    const history = JSON.stringify(await (await handle).fetchHistory());
    const payloads = [...history.matchAll(/"data":"([^"]*)"/g)].map(([, data]) => atob(data)).join();
    expect(payloads).toContain('script_http_error');
    expect(history + payloads).not.toContain('private words');
  });

  test('it joins a run that is under way, and cancelling it cancels only a run of its own', async () => {
    await shop.stack.connect('shop', 'shared');
    const release = shop.stall('shared');
    const input = { ...names('shared'), sync: 'items' };
    const first = await start('runSync', input);
    await shop.asked('shared');
    const [joiner, leaver] = [await start('runSync', input), await start('runSync', input)];
    await Promise.all([joiner, leaver].map(isWaiting));
    await leaver.cancel();
    expect((await failureOf(Promise.resolve(leaver))).name).toBe('CancelledFailure');
    release();
    expect(await joiner.result()).toEqual(await first.result());
    expect(await runsOf('shop', 'shared')).toMatchObject([{ status: 'succeeded' }]);

    shop.stall('shared');
    const replaced = start('runSync', input);
    await shop.asked('shared', 2);
    const own = start('runSync', { ...input, reset: true });
    expect(await failureOf(replaced)).toMatchObject({ type: 'cancelled' });
    await shop.asked('shared', 3);
    await (await own).cancel();
    expect((await failureOf(own)).name).toBe('CancelledFailure');
    expect((await runsOf('shop', 'shared')).map(({ status }) => status)).toEqual([
      'cancelled',
      'cancelled',
      'succeeded',
    ]);
  });

  test("runAction gives the action's output, or the error that it chose", async () => {
    await shop.stack.connect('shop', 'actor');
    const act = (input: object) => start('runAction', { ...names('actor'), action: 'echo', input });
    expect(await (await act({ n: 1 })).result()).toEqual({ echo: { n: 1 } });
    expect(await failureOf(act({ refuse: true }))).toMatchObject({
      type: 'action_script_runtime_error',
      details: [{ payload: { message: 'Out of stock', sku: 7 } }],
    });
  });

  test("the onboarding example outlives its user's worker, and does each step once", async () => {
    const { stack } = shop;
    await Promise.all([stack.connect('crm', 'acme'), stack.connect('billing', 'acme')]);
    const release = shop.stall('acme');
    const startWorker = () =>
      spawnTied(process.execPath, ['--import', 'tsx', 'worker.ts'], {
        cwd: join(PACKAGE_ROOT, 'docs/examples/onboarding'),
        env: { ...envWithoutSettings(), TEMPORAL_ADDRESS: stack.temporalAddress },
      });
    let worker = startWorker();
    try {
      const handle = await start('onboardCustomer', 'acme', 'onboarding');
      await waitFor('both syncs', () => shop.requestsOf('acme').length === 2, { explain: worker.output });
      await worker.stop('SIGKILL');
      worker = startWorker();
      release(items(1, 2, 3));
      expect(await handle.result()).toEqual({ contacts: 3, invoices: 3, noteId: 'n1' });
    } finally {
      await worker.stop('SIGKILL');
    }
    expect(shop.requestsOf('acme')).toHaveLength(2);
    const notes = shop.source.requests.filter(({ path }) => path === '/notes');
    expect(notes.map(({ json }) => json)).toEqual([{ text: 'Imported 3 contacts and 3 invoices.' }]);
  });
});

test('syncline/embed runs beside a worker runtime, serves the default queue, and lets the process end', async () => {
  const script = `
    const { start } = require('syncline/embed');
    const { Client, Connection } = require('@temporalio/client');
    require('@temporalio/worker').Runtime.install({});
    (async () => {
      const typo = await start({ prot: 1 }).catch((error) => error.code);
      const { url, key, temporal, stop, done } = await start({ home: process.argv[1], port: 0, temporalAddress: process.argv[2] });
      const { name } = await (await fetch(url + '/v1/environment', { headers: { authorization: 'Bearer ' + key } })).json();
      const connection = await Connection.connect({ address: temporal.address });
      const options = { taskQueue: temporal.taskQueue, workflowId: 'embedded', args: [{}] };
      const failure = await new Client({ connection }).workflow.execute('runSync', options).catch((error) => error.cause.type);
      await Promise.all([connection.close(), stop(), done]);
      console.log(JSON.stringify([typo, name, failure, await fetch(url).catch(() => 'closed')]));
    })();`;
  const args = ['-e', script, join(shop.stack.home, '../embedded'), shop.stack.temporalAddress];
  const { stdout } = await run(process.execPath, args, {
    cwd: PACKAGE_ROOT,
    env: envWithoutSettings(),
    timeout: 120_000,
  });
  expect(stdout).toContain('["invalid_option","dev","invalid_input","closed"]');
});

describe('a backfill', () => {
  const get = (id: number) => shop.stack.call('GET', `/v1/backfills/${id}`);
  const steer = (id: number, verb: string) => shop.stack.api('POST', `/v1/backfills/${id}/${verb}`);
  const until = (id: number, what: string, reached: (backfill: any) => unknown) =>
    waitFor(what, async () => [await get(id)].find(reached), { intervalMs: 200, explain: shop.stack.output });

  test('survives kill -9, as does a runSync, runs each connection once, and keeps to its limit', async () => {
    const { stack } = shop;
    const ids = Array.from({ length: FLEET }, (_, index) => `fleet-${index}`);
    for (const id of ids) await stack.connect('fleet', id);
    await stack.connect('shop', 'survivor');
    const stalled = ids.slice(FLEET / 2, FLEET / 2 + 3);
    const releases = [...stalled, 'survivor'].map(shop.stall);
    const watcher = await start('runSync', { ...names('survivor'), sync: 'items' });
    const { id } = await stack.call('POST', '/v1/backfills', {
      provider_config_key: 'fleet',
      sync: 'items',
      at_once: 3,
    });
    for (const each of [...stalled, 'survivor']) await shop.asked(each);
    expect(await get(id)).toMatchObject({
      counts: { succeeded: FLEET / 2, running: 3, pending: FLEET / 2 - 3 },
      time_left_ms: expect.any(Number),
    });

    await stack.killAll();
    for (const release of releases) release();
    await stack.start('up');
    expect(await until(id, 'its end', ({ finished_at }) => finished_at)).toMatchObject({
      status: 'succeeded',
      counts: { succeeded: FLEET },
    });
    expect(await watcher.result()).toMatchObject({ counts: { Item: { added: 2 } } });

    const { runs } = await stack.call('GET', '/v1/runs?provider_config_key=fleet&limit=1000');
    expect(runs.map(({ connection_id }) => connection_id).sort()).toEqual(ids.toSorted());
    const underWayAt = (time: string) =>
      runs.filter((each) => each.queued_at <= time && time < each.finished_at).length;
    expect(Math.max(...runs.map(({ queued_at }) => underWayAt(queued_at)))).toBe(3);
  }, 600_000);

  test('is paused, resumed and cancelled, lists its failures, and retries only those', async () => {
    const { stack } = shop;
    for (const id of ['b1', 'b2', 'b3']) await stack.connect('batch', id);
    const release = shop.stall('b1');
    shop.answers.set('b2', reply(400, {}));
    const started = await stack.cli(['backfill', 'stock', '--at-once', '1', '--no-wait', '--json']);
    const { id } = JSON.parse(started.stdout);
    const body = { provider_config_key: 'batch', sync: 'stock' };
    expect((await stack.api('POST', '/v1/backfills', body)).body.error.code).toBe('backfill_under_way');
    const prod = { authorization: `Bearer ${stack.prodSecretKey}` };
    expect((await stack.api('POST', `/v1/backfills/${id}/cancel`, undefined, prod)).status).toBe(404);
    await shop.asked('b1');
    await steer(id, 'pause');
    release();
    const paused = await until(id, 'its run to end', ({ counts }) => counts.succeeded === 1);
    expect(paused).toMatchObject({ status: 'paused', counts: { running: 0, pending: 2 } });

    // Temporal suggests continuing as new once a history has 4 MB.
    const workflow = stack.temporal.workflow.getHandle(paused.link.split('/').at(-1));
    const first = await workflow.describe();
    for (let sent = 0; sent < 3; sent++) await workflow.signal('backfillChanged', 'x'.repeat(1_500_000));
    const next = await waitFor('its next run', async () =>
      [await workflow.describe()].find(({ runId }) => runId !== first.runId),
    );
    expect(Number(next.raw.executionConfig.workflowRunTimeout.seconds)).toBe(86_400);

    const resumed = await stack.cli(['backfill', 'resume', String(id)]);
    expect(resumed).toMatchObject({ code: 1, stderr: expect.stringContaining(`syncline backfill retry ${id}`) });
    expect(resumed.stdout).toMatch(/2 of 3 connections done, 1 failed\.\n.*\nb2 .*400/);
    shop.answers.delete('b2');
    await steer(id, 'retry');
    expect(await until(id, 'its end', ({ finished_at }) => finished_at)).toMatchObject({ status: 'succeeded' });
    expect(['b1', 'b2', 'b3'].map((each) => shop.requestsOf(each).length)).toEqual([1, 2, 1]);
    expect((await steer(id, 'pause')).status).toBe(409);

    shop.stall('b1');
    const cancels = [
      (other: number) => steer(other, 'cancel'),
      async (other: number) => stack.temporal.workflow.getHandle((await get(other)).link.split('/').at(-1)).cancel(),
    ];
    for (const [index, cancel] of cancels.entries()) {
      const other = await stack.call('POST', '/v1/backfills', { ...body, at_once: 1, reset: true });
      await shop.asked('b1', 2 + index);
      await cancel(other.id);
      const ended = await until(other.id, 'its end', ({ finished_at }) => finished_at);
      expect(ended).toMatchObject({ status: 'cancelled', counts: { cancelled: 3 } });
      expect((await runsOf('batch', 'b1'))[0].status).toBe('cancelled');
    }
  });
});

test('a checkpoint is read, set and cleared, but not during a run', async () => {
  const { stack } = shop;
  await stack.connect('shop', 'edited');
  const path = '/v1/checkpoints?provider_config_key=shop&connection_id=edited&sync=items';
  const checkpoint = { page: { number: 3 } };
  expect((await stack.cli(['checkpoint', 'set', 'items', 'edited', JSON.stringify(checkpoint)])).code).toBe(0);
  const release = shop.stall('edited');
  const runId = await stack.trigger('shop', 'edited', 'items');
  expect((await stack.api('DELETE', path)).status).toBe(409);
  expect(await stack.call('GET', path)).toEqual({ checkpoint });
  release();
  await stack.waitForRun(runId);
  expect((await stack.api('PUT', path, { checkpoint: 'page 3' })).status).toBe(400);
  expect((await stack.api('GET', `${path}&partition=a`)).body.error.code).toBe('unknown_partition');
  expect((await stack.api('GET', `${path}x`)).status).toBe(404);
  const [large, larger, tooLarge] = [0.9, 0.95, 1.1].map((mb) => ({ ids: 'x'.repeat(mb * 2 ** 20) }));
  await stack.call('PUT', path, { checkpoint: large });
  expect((await stack.api('PUT', path, { checkpoint: larger, expected: large })).status).toBe(200);
  expect((await stack.api('PUT', path, { checkpoint: tooLarge })).body.error.code).toBe('request_too_large');
  expect(await stack.call('DELETE', path)).toEqual({ checkpoint: null });
  expect(await stack.call('GET', path)).toEqual({ checkpoint: null });
});

test("the server alerts the environment's webhook, and keeps its address out of the log", async () => {
  const { stack } = shop;
  const chat = await startSource();
  try {
    await stack.deploy({}, 'prod');
    const headers = { authorization: `Bearer ${stack.prodSecretKey}` };
    const call = (method: string, path: string, body?: object) => stack.call(method, path, body, headers);
    const owner = { provider_config_key: 'shop', connection_id: 'alarm' };
    await call('POST', '/integrations', { provider: 'unauthenticated', unique_key: 'shop' });
    await call('POST', '/connections', { ...owner, credentials: { type: 'NONE' } });
    await stack.cli(['alerts', 'set', `${chat.url}/hooks/s3cret`, '-e', 'prod']);
    await call('POST', '/v1/alerts/test');
    shop.answers.set('alarm', reply(400, {}));
    await call('POST', '/sync/trigger', { ...owner, syncs: ['items'] });
    await waitFor('the alert', () => chat.requests.length === 2, { explain: stack.output });
    expect(chat.requests[1].path).toBe('/hooks/s3cret');
    expect(chat.requests[1].json.text).toContain(
      `<${stack.url}/console/prod/syncs?health=failing&amp;integration=shop|`,
    );
    const alerts = await call('GET', '/v1/alerts');
    expect(alerts.incidents).toMatchObject([{ trouble: 'failing', syncs: 1 }]);
    expect(JSON.stringify(alerts) + stack.output()).not.toContain('s3cret');
    await call('PATCH', '/v1/environment', { alert_webhook_url: null });
  } finally {
    await chat.stop();
  }
});

test('of a sync and a pipeline with one name, logs shows either', async () => {
  const { stack } = shop;
  const table = (name: string) => `create table ${name} (id integer primary key autoincrement, title text);`;
  (
    await connectSqlite(stack, 'till', 'main', `${table('products')} insert into products (title) values ('Lamp')`)
  ).close();
  (await connectSqlite(stack, 'depot', 'main', table('goods'))).close();
  await stack.connect('shop', 'namesake');
  const { id } = await stack.runSync('shop', 'namesake', 'ledger');
  await (await pipelineApi(stack, 'ledger', 'main')).cycle();

  expect(await stack.cli(['logs', 'ledger'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`Run ${id} of shop/ledger`),
    stderr: expect.stringContaining('--kind pipeline'),
  });
  const { stdout } = await stack.cli(['logs', 'ledger', '--kind', 'pipeline']);
  expect(stdout).toContain('till/connector:products');
  expect(stdout).toContain('depot/connector');
  expect(stdout).not.toContain(id);
});
