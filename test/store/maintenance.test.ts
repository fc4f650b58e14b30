import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { distPath } from '../../engine/support/paths';
import { parseSettings } from '../../engine/model/settings';
import { openStore, type Store } from '../../engine/store';
import { recordStoreChange } from '../../engine/store/access/audit';
import { backUpStore, restoreStore, using } from '../../engine/store/admin/backup';
import { listTables } from '../../engine/store/db/tables';
import { DIALECTS, checkpoint, createSync, driveSync, range, save, useStores, type Dialect } from './harness';

const stores = useStores();
/** Keeps a writer going beside a command without taking the processor from it. */
const WRITE_PAUSE_MS = 30;
const newKey = () => randomBytes(32).toString('base64');
const KEY = { SYNCLINE_ENCRYPTION_KEY: newKey() };

function syncline(env: Record<string, string>, ...args: string[]) {
  return new Promise<{ code: unknown; output: string }>((resolve) => {
    execFile(process.execPath, [distPath('cli', 'main.js'), ...args], { env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}
const open = (env: Record<string, string>) => stores.open(parseSettings(env), { threads: false });
const succeeds = (output: string) => ({ code: 0, output: expect.stringContaining(output) });
const fails = (sentence: string) => ({ code: 1, output: expect.stringMatching(new RegExp(`^.*${sentence}.*\n$`)) });

/** Records, a held sweep, a checkpoint, and an unfinished run with a journal. */
async function fill(store: Store) {
  const sync = await createSync(store);
  await sync.scan([...range(450).map((id) => ({ id, v: 1 })), 'odd\0id']);
  await sync.scan([]);
  const run = await sync.begin();
  await run.write(checkpoint({ page: 2 }));
  await store.journal.open(run.id, 1);
  await store.journal.append(run.id, 1, [{ position: 0, kind: 'answer', data: Buffer.from('page') }]);
  return { sync, run };
}
const withoutCursors = (records: any[]) => JSON.stringify(records, (key, value) => (key === 'cursor' ? null : value));

describe('backup and restore', () => {
  test.each([
    ['sqlite', 'sqlite'],
    ['sqlite', 'postgres'],
    ['postgres', 'sqlite'],
  ] as [Dialect, Dialect][])('from %s to %s, taken while runs write', async (from, to) => {
    const env = await stores.env(from, KEY);
    const store = await open(env);
    const { sync, run } = await fill(store);
    const busy = await createSync(store);
    const writer = await busy.begin();
    const file = join(stores.folder(), 'backup.db');
    let pages = 0;
    const writePage = () => writer.write(save(range(3, pages * 3)), checkpoint({ pages: ++pages }));
    await writePage();
    let backingUp = true;
    const backup = syncline(env, 'backup', file).finally(() => (backingUp = false));
    for (; backingUp; await sleep(WRITE_PAUSE_MS)) await writePage();
    expect(await backup).toEqual(succeeds('Wrote'));
    expect(await store.audit.list(sync.identity.environmentRef, { limit: 9 })).toMatchObject([
      { action: 'store.back_up' },
    ]);

    const target = await stores.env(to, KEY);
    expect(await syncline(target, 'restore', file)).toEqual(succeeds('Restored'));
    const restored = await open(target);
    const [copy, busyCopy] = [driveSync(restored, sync.identity), driveSync(restored, busy.identity)];
    const records = await sync.feed();
    expect([restored.id, withoutCursors(await copy.feed())]).toEqual([store.id, withoutCursors(records)]);
    expect(await busyCopy.live()).toHaveLength(3 * Number((await busyCopy.state()).checkpoint!.pages));
    await expect(copy.feed({ cursor: records[5]._nango_metadata.cursor })).rejects.toThrow('before a restore');
    expect(await restored.runs.getRun(run.id)).toMatchObject({ status: 'cancelled' });
    expect(await copy.state()).toMatchObject({ checkpoint: { page: 2 }, holds: [{ count: 451 }] });
    expect((await copy.run([save([{ id: 'r0', v: 1 }, 'new'])])).counts.Item).toMatchObject({ added: 1, updated: 0 });
    expect((await createSync(restored)).syncRef).toBeGreaterThan(busy.syncRef);
    await expect(restoreStore(parseSettings(target), file)).rejects.toThrow('already holds a store');
  });

  test('bad input is one sentence, and leaves nothing behind', async () => {
    const env = await stores.env('sqlite', KEY);
    const file = join(stores.folder(), 'backup.db');
    expect(await syncline(env, 'backup', file)).toEqual(fails('There is no store'));
    await fill(await open(env));
    await backUpStore(parseSettings(env), file);
    expect(await syncline(env, 'restore', file)).toEqual(fails('already holds a store'));
    expect(await syncline(env, 'backup', file)).toEqual(fails('already exists'));

    const target = await stores.env('sqlite', KEY);
    const wrongKey = { ...target, SYNCLINE_ENCRYPTION_KEY: newKey() };
    expect(await syncline(wrongKey, 'restore', file)).toEqual(fails('not the encryption key'));
    writeFileSync(file, readFileSync(file).subarray(0, 100_000));
    expect(await syncline(target, 'restore', file)).toEqual(fails('it is damaged'));
    expect(await syncline(target, 'restore', __filename)).toEqual(fails('not a usable backup'));
    expect(readdirSync(target.SYNCLINE_HOME)).toEqual([]);
  });

  test('a store that other tools restored can have its cursors renewed', async () => {
    const env = await stores.env('postgres');
    const { sync } = await fill(await open(env));
    const { cursor } = (await sync.feed())[0]._nango_metadata;
    expect(await syncline(env, 'restore', '--in-place')).toEqual(succeeds('Earlier cursors are refused'));
    await expect(sync.feed({ cursor })).rejects.toMatchObject({ code: 'stale_cursor' });
  });
});

test('migrate-store moves every row, and cursors and unfinished runs go on', async () => {
  const env = await stores.env('postgres');
  const local = { ...parseSettings(env), databaseUrl: undefined };
  const store = await stores.open(local, { threads: false });
  const { sync, run } = await fill(store);
  const { cursor } = (await sync.feed()).at(-1)!._nango_metadata;
  const removed = await createSync(store, sync);
  await store.retire.sync(removed.syncRef);
  await store.syncs.removeSync(removed.syncRef);
  expect(await syncline(env, 'migrate-store')).toEqual(fails('is in use'));
  await store.close();

  const tables = (await using(local, {}, listTables)).filter(({ name }) => name !== 'audit_events');
  const dump = (settings: any) =>
    using(settings, {}, async (db) =>
      JSON.stringify(await Promise.all(tables.map((t) => db.knex(t.name).orderBy(t.key)))),
    );
  const before = await dump(local);
  await using(local, {}, (db) => recordStoreChange(db, 'earlier'));
  expect(await syncline(env, 'migrate-store')).toEqual(succeeds('Moved 451 records'));
  expect(await dump(parseSettings(env))).toEqual(before);
  await expect(openStore(local)).rejects.toThrow('has moved to Postgres');

  const moved = await open(env);
  const events = await moved.audit.list(sync.identity.environmentRef, { limit: 9 });
  expect(events.map(({ action }) => action)).toEqual(['store.migrate', 'earlier']);
  expect(await moved.journal.open(run.id, 2)).toEqual({ rows: 1 });
  expect(await moved.runs.applyBatch(run.batch([save(['next'])]))).toMatchObject({ applied: true });
  expect(await driveSync(moved, sync.identity).feed({ cursor })).toMatchObject([{ id: 'next' }]);
  expect((await createSync(moved)).syncRef).toBeGreaterThan(removed.syncRef);
});

describe.each(DIALECTS)('rotating the key on %s', (dialect) => {
  test('a running process follows without a restart, and the new key alone opens everything', async () => {
    const env = await stores.env(dialect);
    const store = await stores.open(parseSettings(env));
    const { sync, run } = await fill(store);
    const file = join(env.SYNCLINE_HOME, 'encryption.key');
    const oldKey = readFileSync(file, 'utf8').trim();
    let rotating = true;
    const rotation = syncline(env, 'rotate-encryption-key').finally(() => (rotating = false));
    let version = 1;
    for (; rotating; version++) {
      await sleep(WRITE_PAUSE_MS);
      await run.write(save([{ id: 'busy', version }]), checkpoint({ version }));
      await store.journal.append(run.id, 1, [{ position: version, kind: 'clock', data: Buffer.from('1') }]);
      expect(await sync.feed({ ids: ['busy', 'r7'] })).toMatchObject([{ v: 1 }, { version }]);
    }
    expect(await rotation).toEqual(succeeds('Only earlier backups still need the old key'));

    const withKey = (key: string) => ({ ...env, SYNCLINE_ENCRYPTION_KEY: key });
    const onlyNew = withKey(readFileSync(file, 'utf8').split('\n')[0]);
    const check = await syncline(onlyNew, 'rotate-encryption-key', '--json');
    expect(JSON.parse(check.output)).toEqual({ changed: false, resealed: 0, unreadable: 0 });
    const reopened = await open(onlyNew);
    const copy = driveSync(reopened, sync.identity);
    expect([await copy.feed(), await copy.state()]).toEqual([await sync.feed(), await sync.state()]);
    expect(await reopened.journal.read(run.id, { from: 0, maxBytes: 1 })).toHaveLength(1);
    expect((await copy.run([save([{ id: 'r0', v: 1 }])])).counts.Item.updated).toBe(0);
    await expect(openStore(parseSettings(withKey(oldKey)))).rejects.toMatchObject({ code: 'wrong_encryption_key' });
  });
});

test('with keys in the settings, a process that lacks the new one stops writing and says why', async () => {
  const env = await stores.env('sqlite', KEY);
  const { run } = await fill(await open(env));
  const next = { ...env, SYNCLINE_ENCRYPTION_KEY: newKey() };
  expect(await syncline(next, 'rotate-encryption-key')).toEqual(fails('not the encryption key'));
  const both = { ...next, SYNCLINE_OTHER_ENCRYPTION_KEYS: KEY.SYNCLINE_ENCRYPTION_KEY };
  expect(await syncline(both, 'rotate-encryption-key')).toEqual(succeeds('Only earlier backups'));
  await expect(run.write(save(['a']))).rejects.toMatchObject({ code: 'wrong_encryption_key', status: 503 });
  const store = await open(next);
  expect(await store.runs.applyBatch(run.batch([save(['a'])]))).toMatchObject({ applied: true });
  expect(existsSync(join(env.SYNCLINE_HOME, 'encryption.key'))).toBe(false);
});
