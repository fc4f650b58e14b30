import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { nextTime, parseFrequency } from '../../engine/model/frequency';
import { functionManifestSchema } from '../../engine/model/manifest';
import { toRights, type RouteName } from '../../apps/console/api/rights';
import { readCredentials } from '../../apps/console/parts/provider-values';
import { appCredentialsSchema, credentialsSchema } from '../../apps/server/connection-schemas';
import { describeForm } from '../../engine/auth/form';
import { findMode } from '../../engine/auth/modes';
import { loadCatalogue } from '../../engine/providers/catalogue';
import { ROUTES } from '../../apps/server/routes';
import { using } from '../../engine/store/admin/backup';
import { MIGRATIONS } from '../../engine/store/migrations';
import { PACKAGE_ROOT } from '../../engine/support/paths';
import { formatWait } from '../../apps/console/format';
import type { Store } from '../../engine/store';
import { judge, type SyncFacts } from '../../engine/store/runs/health';
import { DIALECTS, checkpoint, createSync, range, remove, save, useStores } from '../store/harness';

const MINUTE = 60_000;
const NOW = Date.parse('2030-01-07T12:00:00Z');
const ago = (minutes: number) => NOW - minutes * MINUTE;

const facts = (more: Partial<SyncFacts>): SyncFacts => ({
  ...{ ref: 1, connectionRef: 1, integrationKey: 'shop', connectionId: 'c', name: 'items', variant: 'base' },
  ...{ deployed: 1, paused: 0, authFailed: 0, startedAt: ago(10_000), frequency: 'every hour', lastSuccessAt: ago(5) },
  ...{ frequencyChangedAt: null, earlierFrequency: null, lastWholeAt: ago(5), lastTriedAt: ago(5), wasReset: 0 },
  ...{ failedRunId: null, doubtedRunId: null, latestRunId: 'run', running: 0, cancelledAt: null },
  ...{ waitingUntil: null, dueAt: null, held: null, quarantined: null },
  ...more,
});

test.each<[string, Partial<SyncFacts>, string]>([
  ['it ran within its interval', {}, 'current'],
  ['it is overdue within its grace', { lastTriedAt: ago(74) }, 'current'],
  ['it is overdue beyond its grace', { lastTriedAt: ago(76) }, 'late'],
  ['its run outlasts the schedule', { lastTriedAt: ago(76), running: 1 }, 'late'],
  ['it is running in time', { running: 1 }, 'running'],
  ['it has just been started', { startedAt: ago(1), lastTriedAt: ago(500) }, 'running'],
  ['it was started and no worker took it', { startedAt: ago(3), lastTriedAt: null }, 'late'],
  ['it is paused, however long', { paused: 1, lastTriedAt: ago(9000) }, 'paused'],
  ['it is paused under a rate limit', { paused: 1, waitingUntil: ago(-5) }, 'paused'],
  ['it waits for a rate limit', { waitingUntil: ago(-5) }, 'rate_limited'],
  ['it is trying again after a failure', { failedRunId: 'run', running: 1 }, 'failing'],
  ['its credentials were refused', { authFailed: 1 }, 'failing'],
  ['an extra run was cancelled', { cancelledAt: ago(5), lastTriedAt: ago(30) }, 'current'],
  ['the run that was due was cancelled', { cancelledAt: ago(5), lastTriedAt: ago(76) }, 'late'],
  ['its first run was just cancelled', { cancelledAt: ago(0), lastTriedAt: null, startedAt: ago(1) }, 'late'],
  ['a reset has replaced its first run', { lastTriedAt: null, startedAt: ago(6), running: 1 }, 'running'],
  [
    'a weekday cron has only slept through the weekend',
    { frequency: '0 18 * * 1-5', lastTriedAt: ago(66 * 60 - 1) },
    'current',
  ],
  ['a weekday cron has missed Monday morning', { frequency: '0 6 * * 1-5', lastTriedAt: ago(78 * 60 - 1) }, 'late'],
])('a sync when %s', (_, more, health) => {
  expect(judge(NOW)(facts(more)).health).toBe(health);
});

test('a sync on a cron schedule is late exactly when it has missed a time by more than the grace', () => {
  const verdictOf = judge(NOW);
  const property = fc.property(fc.integer({ min: 0, max: 59 }), fc.integer({ min: 0, max: 600 }), (minute, age) => {
    const frequency = `${minute} */4 * * *`;
    const missed = nextTime(parseFrequency(frequency), 0, ago(age)) < ago(60);
    expect(verdictOf(facts({ frequency, lastTriedAt: ago(age) })).health).toBe(missed ? 'late' : 'current');
  });
  fc.assert(property, {
    seed: 9,
    examples: [
      [0, 240],
      [0, 241],
    ],
  });
});

test('a wait of an hour or more is given with its minutes', () => {
  expect([59.5, 60.5, 119.5].map((minutes) => formatWait(minutes * MINUTE))).toEqual(['59 min', '1 h', '1 h 59 min']);
});

test('every route that a button or a page needs exists, or it would be hidden from all', () => {
  const folder = join(PACKAGE_ROOT, 'apps/console');
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.tsx'));
  const sources = files.map((file) => readFileSync(join(folder, file), 'utf8'));
  const needed = sources.join().match(/(?<=['"])(GET|POST|PUT|PATCH|DELETE) \/[^'"]+/g) as RouteName[];
  const routes = Object.values(ROUTES).flatMap((all) =>
    all.flatMap(({ method, path }) => [method].flat().map((each) => `${each} ${path}`)),
  );
  const exists = toRights({ routes });
  expect(needed.length).toBeGreaterThan(40);
  expect(needed.filter((route) => !exists(route))).toEqual([]);
});

test("each provider's forms, with their required fields filled in, give all that the routes need and nothing else", () => {
  const refused: string[] = [];
  const providers = loadCatalogue({ home: PACKAGE_ROOT })
    .search('')
    .filter(({ auth_mode }) => findMode(auth_mode));
  for (const provider of providers) {
    const form = describeForm(provider);
    const check = (schema: typeof credentialsSchema, fields: typeof form.app) => {
      const typed = fields.map(({ name, optional }) => [`credentials.${name}`, optional ? '' : '1']);
      const { error } = schema.safeParse(readCredentials({ type: form.auth_mode, ...Object.fromEntries(typed) }));
      const misfits = error?.issues.filter(({ code }) => code === 'invalid_type' || code === 'unrecognized_keys');
      refused.push(...(misfits ?? []).map(({ path }) => `${provider.name}: ${path}`));
    };
    check(credentialsSchema, form.credentials);
    if (form.app.some(({ optional }) => !optional)) check(appCredentialsSchema, form.app);
  }
  expect([providers.length > 50, refused]).toEqual([true, []]);
});

const stores = useStores();

async function deploy(store: Store, syncs: Awaited<ReturnType<typeof createSync>>[]) {
  const functions = [];
  for (const { syncRef, name } of syncs) {
    const { integrationKey: integration } = await store.syncs.getSync(syncRef);
    const manifest = functionManifestSchema.parse({ integration, kind: 'sync', name, file: 'x.ts', frequency: '1h' });
    functions.push({ manifest, bundle: { code: '', map: '' } });
  }
  await store.deployments.deploy(syncs[0].environmentRef, functions, {});
}

describe.each(DIALECTS)('on %s', (dialect) => {
  let store: Store;
  beforeAll(async () => {
    store = await stores.open(await stores.settings(dialect));
    await store.environments.ensureEnvironments({ dev: 'dev-key', prod: 'prod-key' });
  });

  test('the overview puts the gravest first, counts each problem, and keeps to its environment', async () => {
    // Its own, since it counts all that the environment has.
    const store = await stores.open(await stores.settings(dialect), { threads: false });
    const [quiet, limited, held, both] = [
      await createSync(store),
      await createSync(store),
      await createSync(store),
      await createSync(store),
    ];
    const removed = await createSync(store);
    await (await removed.begin()).fail();
    await deploy(store, [quiet, limited, held, both]);
    await quiet.scan(range(3));
    for (const sync of [held, both]) for (const count of [40, 2]) await sync.scan(range(count));
    await (await both.begin()).fail();
    await both.begin();
    await limited.begin();
    await store.rateLimits.saveWait(limited.connectionRef, { until: Date.now() + 60 * MINUTE, reason: 'HTTP 429' });

    const [dev, prod] = (await store.environments.listEnvironments()).map(({ ref }) => ref);
    const query = { environmentRef: dev, offset: 0, limit: 10 };
    const { counts, syncs } = await store.overview.readHealth(query);
    expect(syncs.map(({ ref, problems }) => [ref, problems])).toEqual([
      [both.syncRef, ['failing', 'held']],
      [held.syncRef, ['held']],
      [limited.syncRef, ['rate_limited']],
      [quiet.syncRef, []],
    ]);
    expect(counts).toEqual({
      failing: 1,
      held: 2,
      incomplete: 0,
      rate_limited: 1,
      late: 0,
      running: 0,
      current: 0,
      paused: 1,
    });
    const second = await store.overview.readHealth({ ...query, healths: ['held'], offset: 1 });
    expect(second).toMatchObject({ total: 2, syncs: [{ ref: held.syncRef, held: 38 }] });
    const endUser = { id: 'u', display_name: 'Acme Ltd', email: null, tags: null, organization: null };
    await store.connections.updateConnection(limited.connectionRef, { endUser });
    const searched = await store.overview.readHealth({ ...query, search: 'ACME' });
    expect(searched).toMatchObject({ total: 1, counts: { held: 0 }, syncs: [{ ref: limited.syncRef }] });
    expect((await store.overview.countByIntegration(dev)).map(({ records }) => records).sort()).toEqual([
      0, 0, 3, 40, 40,
    ]);

    const starts = [Date.now() - 120 * MINUTE, Date.now() - 59 * MINUTE];
    const nothing = { succeeded: 0, failed: 0, added: 0, updated: 0, deleted: 0 };
    expect(await store.overview.readActivity(dev, starts, 60 * MINUTE)).toMatchObject([
      nothing,
      { ...nothing, succeeded: 5, failed: 2, added: 83 },
    ]);
    expect(await store.overview.readActivity(prod, starts, 60 * MINUTE)).toMatchObject([nothing, nothing]);
    expect((await store.overview.readHealth({ ...query, environmentRef: prod })).total).toBe(0);
    expect([await store.overview.countPipelines(dev), await store.overview.listTroubledPipelines(dev)]).toEqual([
      0,
      [],
    ]);
  });

  test("the overview's counts are those that judging each sync gives", async () => {
    const settings = await stores.settings(dialect);
    const store = await stores.open(settings);
    await store.environments.ensureEnvironments({ dev: 'dev-key', prod: 'prod-key' });
    const before = (minutes: number) => Date.now() - minutes * MINUTE;
    const states: [sync: object, state?: object][] = [
      [{}],
      [{ paused: 1 }],
      [{}, { last_tried_at: before(70) }],
      [{}, { last_tried_at: before(80) }],
      [{ frequency_override: 'every day' }, { last_tried_at: before(80) }],
      [{ frequency_override: '5m' }, { last_tried_at: before(10) }],
      [{ started_at: before(0) }, { last_tried_at: before(1) }],
      [{}, { failed_run_id: 'gone' }],
      [{ paused: 1 }, { doubted_run_id: 'gone' }],
      [{}, { last_sync_date: null }],
    ];
    const syncs: Awaited<ReturnType<typeof createSync>>[] = [];
    while (syncs.length < states.length + 2) syncs.push(await createSync(store));
    await deploy(store, syncs);
    for (const sync of syncs) await sync.scan(range(1));
    const [running, due] = syncs.slice(-2);
    await running.begin();
    await using(settings, {}, async ({ knex }) => {
      await knex('syncs').update({ paused: 0, started_at: before(1000) });
      await knex('backlog').insert({ sync_ref: due.syncRef, due_at: before(10) });
      for (const [index, [sync, state]] of states.entries()) {
        await knex('syncs')
          .where({ id: syncs[index].syncRef })
          .update({ removed: 0, ...sync });
        if (state) await knex('sync_states').where({ sync_ref: syncs[index].syncRef }).update(state);
      }
    });

    const { counts } = await store.overview.readHealth({ environmentRef: due.environmentRef, offset: 0, limit: 1 });
    const judged = await store.overview.readSyncHealths(syncs.map(({ syncRef }) => syncRef));
    for (const [health, count] of Object.entries(counts)) {
      expect([health, judged.filter((sync) => sync.health === health).length]).toEqual([health, count]);
    }
    expect(counts).toMatchObject({ current: 3, paused: 1, late: 3, running: 2, failing: 1, incomplete: 2 });
  });

  test('with over a thousand connections, the overview still keeps to its environment and its filters', async () => {
    const settings = await stores.settings(dialect);
    const store = await stores.open(settings, { threads: false });
    const [own, foreign] = [await createSync(store), await createSync(store)];
    await deploy(store, [own, foreign]);
    await (await foreign.begin()).fail();
    const [dev, prod] = (await store.environments.listEnvironments()).map(({ ref }) => ref);
    await using(settings, {}, async ({ knex }) => {
      const { id, ...connection } = await knex('connections').where({ id: own.connectionRef }).first();
      const rows = range(1001).map((connection_id) => ({ ...connection, connection_id }));
      await knex.batchInsert('connections', rows, 200);
      await knex.raw(
        `insert into syncs (connection_ref, name, variant, paused, run_due, started_at)
         select id, ?, 'base', 1, 0, 0 from connections where integration_ref = ? and id <> ?`,
        [own.name, connection.integration_ref, id],
      );
      await knex('connections').where({ connection_id: 'r0' }).update({ slot: 'deleted' });
      await knex('integrations').whereNot({ id: connection.integration_ref }).update({ environment_ref: prod });
    });
    const query = { environmentRef: dev, offset: 1000, limit: 5 };
    const { counts, total, syncs } = await store.overview.readHealth(query);
    expect([total, counts.failing, syncs.length]).toEqual([1001, 0, 1]);
    expect((await store.overview.readHealth({ ...query, variant: 'other' })).total).toBe(0);
  });

  test('a checkpoint with an integer beyond 2^53 is as expected when a request has made that text', async () => {
    const sync = await createSync(store);
    await sync.run([checkpoint({ ns: 1.7e18 })]);
    const owner = await store.syncs.getSync(sync.syncRef);
    const clear = (ns: string) => store.checkpoints.setCheckpoint(owner, null, undefined, { ns });
    await expect(clear('1800000000000000000')).rejects.toMatchObject({ code: 'changed_meanwhile' });
    await clear('1700000000000000000');
    expect(await store.checkpoints.getCheckpoint(owner)).toBeNull();
  });

  test('an upgrade marks the dead letters that wait for a winner, and passes over a damaged one', async () => {
    const settings = await stores.settings(dialect);
    const { connectionRef, environmentRef } = await createSync(await stores.open(settings, { threads: false }));
    await using(settings, {}, async ({ knex, cipher }) => {
      cipher.keyId = (await knex('store_info').first('key_id'))!.key_id;
      const ends = { environment_ref: environmentRef, source_ref: connectionRef, destination_ref: connectionRef };
      await knex('pipelines').insert({
        ...ends,
        name: 'p',
        paused: 0,
        started_at: 0,
        secret_sealed: cipher.sealJson(''),
      });
      await knex('pipeline_mappings').insert({ pipeline_ref: 1, plan: 0, key: 'notes', state: '{}' });
      const both = 'Both sides changed the record, and its conflict rule is manual.';
      // The first 500 fill one step of the migration.
      const letters = [
        ...range(500).map(() => ['dead', 'The destination refused it.']),
        ['dead', undefined],
        ['held', both],
        ['dead', both],
        ['retry', 'It was edited. Retry with the winner source to delete it.'],
      ];
      const rows = letters.map(([status, reason], index) => ({
        ...{ mapping_ref: 1, side: 'source', record_key: `r${index}`, status },
        task_sealed: reason ? cipher.sealJson({ reason }) : Buffer.from('damaged'),
      }));
      await knex.batchInsert('pipeline_tasks', rows, 200);
      for (const table of ['approvals', 'slow_requests']) await knex.schema.dropTable(table);

      await MIGRATIONS['017-decisions'].up(knex, dialect, cipher);
      const marked = await knex('pipeline_tasks').whereNotNull('waits_for').orderBy('id');
      const winners = ['source', 'destination'];
      expect(marked.map((row) => [row.waits_for, cipher.openJson(row.task_sealed)])).toEqual(
        letters.slice(-2).map(([, reason]) => ['winner', { reason, winners }]),
      );
    });
  });

  test('a hold ends when its last record is saved again', async () => {
    const sync = await createSync(store);
    for (const count of [40, 2]) await sync.scan(range(count));
    const [hold] = await store.deletes.listHolds({ connectionRef: sync.connectionRef });
    await sync.run([save(range(39))]);
    expect(await store.deletes.listHolds({ id: hold.id })).toMatchObject([{ count: 1 }]);
    await sync.run([save(range(40))]);
    expect(await store.deletes.listHolds({ id: hold.id })).toEqual([]);
    expect((await store.runs.getRun(hold.runId))!.held).toMatchObject([{ count: 38, outcome: 'lapsed' }]);
  });

  test('previews go back from the latest change, and are cut short', async () => {
    const sync = await createSync(store);
    await sync.run([save(range(4)), save([{ id: 'r1', text: 'x'.repeat(1000) }]), remove(['r2'])]);
    const list = (query: object) => store.previews.list({ ...sync.dataset, limit: 3, ...query });
    const first = await list({});
    expect(first.records.map(({ id }) => id)).toEqual(['r2', 'r1', 'r3']);
    expect(first.records[1].fields).toEqual([{ name: 'text', text: `${'x'.repeat(120)}…` }]);
    expect(await list({ cursor: first.nextCursor })).toMatchObject({ records: [{ id: 'r0' }], nextCursor: null });
    expect((await list({ action: 'ADDED', id: 'r2' })).records).toEqual([]);
    expect((await list({ action: 'DELETED' })).records).toMatchObject([{ id: 'r2' }]);
  });

  test('a link is redeemed once, and its session lasts as long as the key', async () => {
    const { token, environment } = (await store.consoleTokens.issue('link', 'prod-key'))!;
    expect(await store.consoleTokens.findSession(token)).toBeUndefined();
    const sessions = await Promise.all(range(5).map(() => store.consoleTokens.redeemLink(token)));
    const [session, ...others] = sessions.filter((each) => each !== undefined);
    expect(others).toEqual([]);
    await store.environments.rotateSecretKey(environment.ref, 60 * MINUTE);
    expect(await store.consoleTokens.findSession(session.token)).toMatchObject({ environment });
    await store.keys.revokeKey(environment.ref, (await store.keys.findKey('prod-key'))!.id);
    expect(await store.consoleTokens.findSession(session.token)).toBeUndefined();
  });
});
