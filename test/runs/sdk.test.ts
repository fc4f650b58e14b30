import { reply } from '../support/source';
import { waitFor } from '../support/wait';
import { createLatch, itemsOf, readLog, sync, useStack } from './fixture';

const TOKEN = 'secret/token+value';
const report = (expression: string) => `await nango.batchSave([{ id: 'report', value: ${expression} }], 'Item');`;
const RACE = `await nango.batchSave((await nango.get({ ...base, endpoint: '/items' })).data, 'Item');`;

const fixture = useStack(
  {
    reads: sync(`await nango.batchSave([{ id: 'a', o: { x: 1 } }, { id: 7 }, { id: 'c' }], 'Item');
    await nango.batchUpdate([{ id: 'a', o: { y: 2 } }, { id: 'unknown' }], 'Item');
    await nango.batchDelete([{ id: 'c' }], 'Item');
    await nango.updateMetadata({ added: true });
    const found = await nango.getRecordsByIds(['a', 7, 'missing'], 'Item');
    const listed = [];
    for await (const { id, _nango_metadata } of nango.listRecords('Item')) listed.push(id + ' ' + _nango_metadata.last_action);
    ${report(`[[...found.keys()], found.get('a').o, listed, (await nango.getMetadata()).added, (await nango.getConnection()).metadata.added]`)}`),
    context: sync(
      report(`[nango.connectionId, nango.providerConfigKey, nango.provider, nango.variant, nango.lastSyncDate,
        await nango.getEnvironmentVariables(), (await nango.getIntegration()).unique_key, await nango.getWebhookURL(),
        await (await nango.uncontrolledFetch({ url: new URL(base.baseUrlOverride + '/plain') })).json()]`),
    ),
    triggers: sync(`await nango.updateMetadata({ before: 'the trigger' });
    const output = await nango.triggerAction('acme', nango.connectionId, 'echo', { n: 1 });
    const refusal = await nango.triggerAction('acme', nango.connectionId, 'echo', 'fail').catch((e) => [e instanceof nango.ActionError, e.payload]);
    const unknown = await nango.triggerSync('acme', nango.connectionId, 'nothing').catch((e) => e.message);
    await nango.triggerSync('acme', nango.connectionId, 'other');
    await nango.startSync('acme', ['race']);
    ${report('[output, refusal, unknown]')}`),
    other: sync(`await nango.batchSave([{ id: 'other' }], 'Item');`),
    race: sync(RACE),
    careful: sync(`await nango.setMergingStrategy({ strategy: 'ignore_if_modified_after' }, 'Item'); ${RACE}`),
    lock: sync(`const taken = [await nango.tryAcquireLock({ key: 'k', ttlMs: 600000 }), await nango.tryAcquireLock({ key: 'k', ttlMs: 600000 })];
    await nango.get({ ...base, endpoint: '/' });
    ${report('taken')}`),
    models: sync(
      `await nango.batchSave([{ id: nango.variant }], 'Item'); await nango.batchSave([{ id: 'a' }, { id: 'b' }], 'Note');`,
    ).replace('models: {', 'models: { Note: z.object({ id: z.string() }),'),
  },
  {},
  {
    'acme/actions/echo.ts': `import { createAction } from 'nango'; import { z } from 'zod';
      export default createAction({ description: '', input: z.any(), output: z.any(), exec: async (nango: any, input) => {
        if (input === 'fail') throw new nango.ActionError({ why: 'asked to' });
        return [input, (await nango.getMetadata()).before];
      } });`,
    'vault/syncs/leaky.ts':
      sync(`await nango.log('Token ' + (await nango.getToken()).apiKey, await nango.getConnection());
    await nango.get({ ...base, endpoint: '/' }).catch((error) => { throw new Error('Refused: ' + error.response.data.echo); });`),
    'vault/syncs/refused.ts': sync(`await nango.get({ ...base, endpoint: '/' });`),
  },
);

const reportOf = async (account, name) => {
  expect(await account.run(name)).toMatchObject({ status: 'succeeded' });
  return (await account.records()).find(({ id }) => id === 'report').value;
};

test('a function reads its own writes', async () => {
  const account = await fixture.account(() => ({}));
  expect(await reportOf(account, 'reads')).toEqual([
    ['a', 7],
    { x: 1, y: 2 },
    ['7 ADDED', 'a UPDATED', 'c DELETED'],
    true,
    true,
  ]);
});

test('a function knows its context', async () => {
  const { stack } = fixture;
  const variables = [{ name: 'REGION', value: 'north' }];
  expect((await stack.api('PATCH', '/v1/environment', { variables })).status).toBe(200);
  const account = await fixture.account(({ path }) => ({ path }));
  const webhookUrl = expect.stringMatching(new RegExp(`^${stack.url}/webhook/[0-9a-f-]{36}/acme$`));
  const expected = [
    account.id,
    'acme',
    'unauthenticated',
    'base',
    null,
    variables,
    'acme',
    webhookUrl,
    { path: '/plain' },
  ];
  expect(await reportOf(account, 'context')).toEqual(expected);
  const { latestRun } = await account.status('context');
  expect((await reportOf(account, 'context'))[4]).toBe(latestRun.started_at);
});

test('a function triggers others, which see what it wrote before', async () => {
  const account = await fixture.account(() => itemsOf(['started']));
  expect(await reportOf(account, 'triggers')).toEqual([
    [{ n: 1 }, 'the trigger'],
    [true, { why: 'asked to' }],
    expect.stringMatching(/no sync "nothing"; the syncs are careful, context/),
  ]);
  await waitFor('both syncs', async () => (await account.liveIds()).join() === 'other,report,started');
});

test.each([
  ['careful', 'newer'],
  ['race', 'older'],
])('a slow read and a change made meanwhile: %s keeps the %s value', async (name, kept) => {
  const latch = createLatch();
  const account = await fixture.account(() =>
    latch.reached ? [{ id: 'a', v: 'newer' }] : latch.hold([{ id: 'a', v: 'older' }, { id: 'b' }]),
  );
  const slow = await account.trigger(name);
  await waitFor('the slow request', () => latch.reached);
  await account.run(name === 'race' ? 'careful' : 'race');
  latch.release();
  await fixture.stack.waitForRun(slow);
  expect((await account.records()).map(({ id, v }) => [id, v]).sort()).toEqual([
    ['a', kept],
    ['b', undefined],
  ]);
});

test('a lock is re-entrant, holds across connections, and goes with its run', async () => {
  const latch = createLatch();
  const [holder, rival] = [await fixture.account(() => latch.hold({})), await fixture.account(() => ({}))];
  const held = reportOf(holder, 'lock');
  await waitFor('the lock', () => latch.reached);
  expect(await reportOf(rival, 'lock')).toEqual([false, false]);
  latch.release();
  expect(await held).toEqual([true, true]);
  expect(await reportOf(rival, 'lock')).toEqual([true, true]);
});

test('a sync has several models, and each variant its own records', async () => {
  const { stack } = fixture;
  const account = await fixture.account(() => ({}));
  await stack.api('POST', '/sync/models/variant/open', { provider_config_key: 'acme', connection_id: account.id });
  await account.run('models::open');
  expect((await account.run('models')).counts).toMatchObject({ Item: { added: 1 }, Note: { added: 2 } });
  const headers = { 'provider-config-key': 'acme', 'connection-id': account.id };
  const { body } = await stack.api('GET', '/records?model=Item&variant=open', undefined, headers);
  expect([await account.liveIds(), body.records.map(({ id }) => id)]).toEqual([['base'], ['open']]);
});

test("a connection's secret is masked in what a function logs and throws", async () => {
  const { stack } = fixture;
  const connection = {
    integration: 'vault',
    provider: 'private-api-bearer',
    credentials: { type: 'API_KEY', apiKey: TOKEN },
  };
  const account = await fixture.account(({ headers }) => reply(400, { echo: headers.authorization }), connection);
  const run = await account.run('leaky');
  expect(run.failure.message).toBe('Refused: Bearer [secret]');
  expect((await account.run('refused')).failure.response).toBe('{"echo":"Bearer [secret]"}');
  const log = await readLog(stack, run.id);
  expect(log[0]).toMatchObject({ message: 'Token [secret]', details: { connection_id: account.id } });
  expect(JSON.stringify(log) + stack.output()).not.toContain(TOKEN);
});
