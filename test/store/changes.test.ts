import { join } from 'node:path';
import Database from 'better-sqlite3';
import { describeModel } from '../../engine/model/model-schema';
import { parseSettings } from '../../engine/model/settings';
import type { Store } from '../../engine/store';
import { findCursorBefore } from '../../engine/store/changes/cursors';
import { readChanges } from '../../engine/store/changes/read-changes';
import { connect } from '../../engine/store/db/connect';
import { backUpStore, moveStore, restoreStore } from '../../engine/store/admin/backup';
import { rotateKey } from '../../engine/store/admin/rotation';
import { createMirror, createMirrorSteps } from '../../engine/mirror/kept';
import { applyBatch } from '../../engine/store/runs/batches';
import { rewriteForRules } from '../../engine/upkeep/field-rules';
import { createLatch } from '../runs/fixture';
import { waitFor } from '../support/wait';
import { DIALECTS, END, START, counts, createSync, driveSync, range, remove, save, useStores } from './harness';

const stores = useStores();

/** An app's copy, kept by following the cursor. */
function createReader(store: Store, scope: object, limit = 3) {
  const reader = {
    cursor: undefined as string | undefined,
    rows: new Map<string, any>(),
    async read() {
      const all = [];
      for (let more = true; more;) {
        const { json } = await readChanges(store, { model: 'Item', ...scope, cursor: reader.cursor, limit } as any);
        const page = JSON.parse(Buffer.from(json).toString());
        expect(page.changes.length).toBeLessThanOrEqual(limit);
        all.push(...page.changes);
        [reader.cursor, more] = [page.next_cursor, page.has_more];
      }
      for (const { action, integration, connection_id, variant, id, record } of all) {
        const owner = `${integration}/${connection_id}/${variant}/`;
        if (action === 'upsert') reader.rows.set(owner + id, record);
        for (const key of reader.rows.keys())
          if (action === 'clear' ? key.startsWith(owner) : action === 'delete' && key === owner + id)
            reader.rows.delete(key);
      }
      return all.map(({ action, connection_id, id = '' }) => `${action} ${connection_id} ${id}`.trim());
    },
    keys: async () => (await reader.read(), [...reader.rows.keys()].sort()),
  };
  return reader;
}

async function keepMirror(store: Store, environment: { ref: number; name: string }, source = {}) {
  const target = join(stores.folder(), 'app.db');
  const spec = { model: 'Item', target, database: target, table: 'items', deleted: 'remove' as const, ...source };
  const ref = await createMirror(store, environment, spec, false);
  async function copy(from = store) {
    await createMirrorSteps({ store: from }).copyChanges({ signal: new AbortController().signal } as any, ref);
    const file = new Database(target);
    const rows = file.prepare('select * from items').all() as any[];
    file.close();
    return rows;
  }
  return { ref, copy, target };
}

test("a mirror's cursor and a rule's hashes outlast a new key and a move to Postgres, and a restore asks for a reset", async () => {
  const settings = await stores.settings('sqlite');
  const old = await stores.open(settings, { threads: false });
  const sync = await createSync(old);
  const { integration, environment } = await old.connections.getConnection(sync.connectionRef);
  await old.fieldRules.save({ integrationRef: integration.ref, model: 'Item' }, { drop: [], hash: ['email'] });
  await sync.run([save([{ id: 'a', email: 'x' }])]);
  const { ref, copy } = await keepMirror(old, environment);
  const [{ email }] = await copy();
  await old.close();
  await rotateKey(settings);

  const moved = { ...settings, databaseUrl: (await stores.settings('postgres')).databaseUrl! };
  await moveStore(moved);
  const store = await stores.open(moved, { threads: false });
  await driveSync(store, sync.identity).run([save([{ id: 'b', email: 'x' }])]);
  const rows = ['a', 'b'].map((id) => ({ id, email }));
  expect(await copy(store)).toMatchObject(rows);

  const backup = join(stores.folder(), 'backup');
  const empty = { ...settings, databaseUrl: (await stores.settings('postgres')).databaseUrl };
  await backUpStore(moved, backup);
  await restoreStore(empty, backup);
  const restored = await stores.open(empty, { threads: false });
  await copy(restored);
  expect((await restored.mirrors.list({ ref }))[0].problem).toContain('--reset');
  await restored.mirrors.setPaused(ref, false, true);
  expect([await copy(restored), await restored.mirrors.list({ ref })]).toMatchObject([rows, [{ failures: 0 }]]);
});

describe.each(DIALECTS)('on %s', (dialect) => {
  let store: Store, settings: ReturnType<typeof parseSettings>;
  let integrations = 0;
  beforeAll(
    async () => void (store = await stores.open((settings = await stores.settings(dialect)), { threads: false })),
  );

  async function setUp() {
    const environmentRef = (await store.environments.listEnvironments())[0].ref;
    const key = `shop${++integrations}`;
    const { ref } = await store.integrations.createIntegration(environmentRef, {
      uniqueKey: key,
      provider: 'unauthenticated',
    });
    async function add(id: string) {
      const { connection } = await store.connections.saveConnection(ref, id, {});
      return createSync(store, { connectionRef: connection.ref, environmentRef });
    }
    return { key, ref, environmentRef, add, reader: createReader(store, { environmentRef, integration: key }) };
  }

  test("gives every connection's changes under one cursor, each once, however the pages fall", async () => {
    const { add, key, environmentRef } = await setUp();
    const [a, b] = [await add('a'), await add('b')];
    await a.run([save(range(7))]);
    await b.run([save(['r0', 'odd\0id'])]);
    await a.run([save([{ id: 'r1', v: 2 }]), remove(['r2'])]);
    const expected = [
      ...['r0', 'r3', 'r4', 'r5', 'r6'].map((id) => `upsert a ${id}`),
      'upsert b r0',
      'upsert b odd\0id',
      'upsert a r1',
      'delete a r2',
    ];
    for (const limit of [1, 2, 5, 9, 100]) {
      const reader = createReader(store, { environmentRef, integration: key }, limit);
      expect([await reader.read(), await reader.read()]).toEqual([expected, []]);
      expect(reader.rows.get(`${key}/a/base/r1`)).toEqual((await a.feed({ ids: ['r1'] }))[0]);
      expect(reader.cursor!.length).toBeLessThan(200);
    }
    await b.run([save(range(1).map((id) => ({ id, v: 2 }))), remove(['odd\0id'])]);
    await store.changes.trimSpans();
    expect(await createReader(store, { environmentRef, integration: key, connectionId: 'b' }).read()).toEqual([
      'upsert b r0',
      'delete b odd\0id',
    ]);
  });

  test('a deleted connection is cleared before its successor is heard of, and its late writes are refused', async () => {
    const { add, reader, key } = await setUp();
    const [old, other] = [await add('a'), await add('b')];
    await other.run([save(['1'])]);
    const run = await old.begin();
    await run.write(save(['1', '2']));
    await reader.read();
    await run.write(save(['unread']));
    await store.retire.connection(old.connectionRef);
    expect(await run.write(save(['late']))).toEqual({ applied: false });
    await expect(old.begin()).rejects.toMatchObject({ code: 'unknown_connection' });
    await (await add('a')).run([save(['2'])]);
    await store.purge.connection(old.connectionRef);
    expect(await reader.read()).toEqual(['clear a', 'upsert a 2']);
    expect(await reader.keys()).toEqual([`${key}/a/base/2`, `${key}/b/base/1`]);
  });

  test('a deleted variant, and then a deleted integration, are cleared', async () => {
    const { add, reader, key, ref } = await setUp();
    const base = await add('a');
    const { ref: syncRef } = await store.syncs.createVariant(base.connectionRef, base.name, 'open', false);
    await base.run([save(['1'])]);
    await driveSync(store, { ...base.identity, syncRef }).run([save([{ id: '1', pay: 1 }])], {}, { variant: 'open' });
    expect(await reader.keys()).toEqual([`${key}/a/base/1`, `${key}/a/open/1`]);
    await store.retire.sync(syncRef);
    // Neither a rewrite nor a rename brings it back before it is purged.
    await store.fieldRules.save({ integrationRef: ref, model: 'Item' }, { drop: ['pay'], hash: [] });
    await rewriteForRules(store, new AbortController().signal);
    for (const uniqueKey of [`${key}-new`, key]) await store.integrations.updateIntegration(ref, { uniqueKey });
    expect(await reader.keys()).toEqual([`${key}/a/base/1`]);
    await store.purge.sync(syncRef);
    await store.retire.integration(ref);
    expect(await reader.keys()).toEqual([]);
  });

  test("an erasure waits for a mirror, also in a removed environment, and keeps no paused mirror's error", async () => {
    await store.environmentLife.create('trial');
    const environment = (await store.environments.listEnvironments()).find(({ name }) => name === 'trial')!;
    const environmentRef = environment.ref;
    const { ref } = await store.integrations.createIntegration(environmentRef, {
      uniqueKey: 'shop',
      provider: 'unauthenticated',
    });
    const connectionRef = (await store.connections.saveConnection(ref, 'a', {})).connection.ref;
    const [kept, paused] = [await keepMirror(store, environment), await keepMirror(store, environment)];
    await (await createSync(store, { connectionRef, environmentRef })).run([save(['1'])]);
    expect(await kept.copy()).toHaveLength(1);
    await store.mirrors.notePass(paused.ref, { failure: 'It quotes a row.' });
    await store.mirrors.setPaused(paused.ref, true);

    await store.environmentLife.retire('trial');
    await store.purge.connection(connectionRef);
    await store.connections.removeConnection(connectionRef);
    const find = async () => (await store.erasures.list({ environmentRef, limit: 1 }))[0];
    expect(await store.erasures.listPurged()).not.toContain((await find()).ref);
    expect(await kept.copy()).toEqual([]);
    await store.erasures.finish(await store.erasures.listPurged());
    const inFiles = dialect === 'postgres' ? ['database_files'] : [];
    expect((await find()).remains.slice(3).map(({ kind }) => kind)).toEqual([...inFiles, 'mirror']);
    expect((await store.mirrors.list({ ref: paused.ref }))[0].problem).toBeUndefined();
  });

  test('an erasure names a mirror whose table holds on to a row, and does not wait for it', async () => {
    await store.environmentLife.create('held');
    const environment = (await store.environments.listEnvironments()).find(({ name }) => name === 'held')!;
    const environmentRef = environment.ref;
    const integration = { uniqueKey: 'shop', provider: 'unauthenticated' };
    const { ref } = await store.integrations.createIntegration(environmentRef, integration);
    const connectionRef = (await store.connections.saveConnection(ref, 'a', {})).connection.ref;
    const { copy, target } = await keepMirror(store, environment);
    await (await createSync(store, { connectionRef, environmentRef })).run([save(['1'])]);
    await copy();
    const change = (sql: string) => new Database(target).exec(sql).close();
    change("create trigger hold before delete on items begin select raise(abort, 'held'); end");

    await store.environmentLife.retire('held');
    await store.purge.connection(connectionRef);
    await store.connections.removeConnection(connectionRef);
    const find = async () => (await store.erasures.list({ environmentRef, limit: 1 }))[0];
    const listKinds = async () => (await find()).remains.map(({ kind }) => kind);
    expect(await copy()).toHaveLength(1);
    expect(await store.erasures.listPurged()).toContain((await find()).ref);
    expect(await listKinds()).toContain('mirror');
    change('drop trigger hold');
    expect(await copy()).toEqual([]);
    expect(await listKinds()).not.toContain('mirror');
  });

  test("a connection's kept mirror takes an entity's types, and says which records it has missed", async () => {
    const { add, key } = await setUp();
    const sync = await add('a');
    await sync.run([save(['pruned', { id: 'whole', count: '7' }])]);
    await store.records.prune({ ...sync.dataset, untilCursor: (await sync.feed())[0]._nango_metadata.cursor });
    const schema = describeModel('Item', { type: 'object', properties: { count: { type: 'integer' } } });
    await store.schemas.saveDescription(
      sync.connectionRef,
      { at: 1, replacesAt: undefined },
      { saved: [{ entity: 'Item', schema }] },
    );
    const { environment } = await store.connections.getConnection(sync.connectionRef);
    const { ref, copy } = await keepMirror(store, environment, {
      integration: key,
      connectionId: 'a',
      variant: 'base',
    });
    for (let pass = 0; pass < 2; pass++) {
      expect(await copy()).toMatchObject([{ id: 'whole', count: 7 }]);
      expect((await store.mirrors.list({ ref }))[0].problem).toMatch(/^1 record had been pruned/);
    }
  });

  test('after a rename a reader has each record once, under the new name, wherever it stood', async () => {
    const { add, key, ref, environmentRef } = await setUp();
    const [early, late] = [createReader(store, { environmentRef }), createReader(store, { environmentRef })];
    const sync = await add('a');
    await sync.run([save(['1'])]);
    await early.read();
    await sync.run([save(['2'])]);
    await store.integrations.updateIntegration(ref, { uniqueKey: `${key}-new` });
    for (const reader of [early, late]) {
      expect((await reader.keys()).filter((each) => each.split(/[/-]/)[0] === key)).toEqual([
        `${key}-new/a/base/1`,
        `${key}-new/a/base/2`,
      ]);
    }
  });

  test('emptying the cache reports nothing, and a later window reports what did not come back, through the guard', async () => {
    const { add, reader } = await setUp();
    const sync = await add('a');
    const emptying = { reset: true, emptyCache: true };
    await sync.scan(range(40));
    await reader.read();
    await sync.run([remove(['r39'])]);
    await sync.run([], {}, emptying);
    expect([await reader.read(), await sync.feed(), await sync.feed({ ids: ['r0', 'r39'] })]).toEqual([
      ['delete a r39'],
      [],
      [],
    ]);
    expect((await sync.scan(range(38))).counts.Item).toEqual(counts(38, 0, 1));
    expect((await reader.read()).at(-1)).toBe('delete a r38');

    const held = await sync.run([START, save(range(2)), END], {}, emptying);
    expect([held.counts.Item, held.held]).toMatchObject([
      counts(2, 0, 0),
      [{ count: 36, reason: expect.stringContaining('38') }],
    ]);
    await store.deletes.approve((await sync.holds())[0].id);
    expect([(await reader.keys()).length, (await sync.state()).recordCounts]).toEqual([2, { Item: 2 }]);
  });

  test('refuses a cursor that could skip changes', async () => {
    const { add, reader, key, environmentRef } = await setUp();
    await (await add('a')).run([save(['1'])]);
    await reader.read();
    const read = (cursor: string, scope = {}) =>
      readChanges(store, { environmentRef, model: 'Item', integration: key, ...scope, cursor, limit: 1 });
    await expect(read('nonsense')).rejects.toMatchObject({ code: 'invalid_cursor' });
    await expect(read(reader.cursor!, { model: 'Other' })).rejects.toMatchObject({ code: 'invalid_cursor' });
    await expect(read(reader.cursor!, { integration: undefined })).rejects.toMatchObject({ code: 'invalid_cursor' });
    await expect(read(reader.cursor!.replace(/-\w+/, '-0'))).rejects.toMatchObject({ code: 'stale_cursor' });
  });

  test("a webhook's cursor leads to its changes, whether or not anyone has read them yet", async () => {
    const { add, reader, environmentRef } = await setUp();
    const [sync, db] = [await add('a'), connect(settings, 'reader')];
    const { finishedAt } = await sync.run([save(['old'])]);
    await reader.read();
    while (Date.now() <= finishedAt!);
    const { startedAt } = await sync.run([save(['new'])]);
    for (let round = 0; round < 2; round++) {
      reader.cursor = await findCursorBefore(db, environmentRef, sync.dataset, startedAt!);
      expect(await reader.read()).toEqual(['upsert a new']);
    }
    await db.knex.destroy();
  });

  test('each record says what last changed it', async () => {
    const sync = await (await setUp()).add('a');
    const first = await sync.scan(range(40));
    const deleting = await sync.run([remove(['r0'])], {}, { kind: 'webhook' });
    const sweeping = await sync.scan(range(38, 2));
    const holding = await sync.scan(['r2']);
    await store.deletes.approve((await sync.holds())[0].id);
    const origins = await Promise.all(
      range(4).map(async (id) => (await store.records.explain(sync.dataset, id))!.origin),
    );
    expect(origins).toMatchObject([
      { cause: 'write', run: { id: deleting.id, kind: 'webhook' } },
      { cause: 'sweep', run: { id: sweeping.id } },
      { cause: 'write', run: { id: first.id, kind: 'sync', name: sync.name } },
      { cause: 'approval', run: { id: holding.id } },
    ]);
  });

  if (dialect !== 'postgres') return;
  test('a writer waits for no other connection, and a slow commit is not skipped', async () => {
    const { add, reader } = await setUp();
    const [slow, quick] = [await add('slow'), await add('quick')];
    const [run, latch, db] = [await slow.begin(), createLatch(), connect(settings, 'writer')];
    db.cipher.keyId = (await db.knex('store_info').first())!.key_id;
    const open = db.transact(async (db) => latch.hold(await applyBatch(db, run.batch([save(['1'])]))));
    await waitFor('the batch', () => latch.reached);
    await quick.run([save(['1'])]);
    expect(await reader.read()).toEqual(['upsert quick 1']);
    latch.release();
    await open;
    expect(await reader.read()).toEqual(['upsert slow 1']);
    await db.knex.destroy();
  });
});
