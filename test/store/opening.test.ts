import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { distPath } from '../../engine/support/paths';
import { parseSettings, type Settings } from '../../engine/model/settings';
import { openStore, type Store } from '../../engine/store';
import { using } from '../../engine/store/admin/backup';
import { Cipher, deriveKeyId } from '../../engine/store/db/cipher';
import { listTables } from '../../engine/store/db/tables';
import { waitFor } from '../support/wait';
import { DIALECTS, END, START, checkpoint, createSync, range, save, useStores } from './harness';

const stores = useStores();
const open = (settings: Settings) => stores.open(settings, { threads: false });
const newKey = () => randomBytes(32).toString('base64');
const contents = (home: string) => readdirSync(home).map((name) => [name, readFileSync(join(home, name), 'latin1')]);

/** Runs `body` in a process of its own, with an open `store`, and answers what it returns. */
async function inProcess(env: Record<string, string>, body: string, shellPrelude = '') {
  const script = `
    require(${JSON.stringify(distPath('engine/store'))})
      .openStore(require(${JSON.stringify(distPath('engine/model/settings'))}).parseSettings(), { threads: false })
      .then(async (store) => { console.log(JSON.stringify(await (async () => { ${body} })())); await store.close(); })`;
  const args = ['-c', `${shellPrelude}\nexec "$@"`, 'sh', process.execPath, '-e', script];
  return JSON.parse((await promisify(execFile)('/bin/sh', args, { env })).stdout);
}

test('the cipher never repeats itself, and refuses a value that was changed', () => {
  const key = randomBytes(32);
  const cipher = new Cipher(() => [key], deriveKeyId(key));
  expect(new Set(range(1200).map(() => cipher.seal('same').toString('hex'))).size).toBe(1200);
  expect(cipher.openText(cipher.seal(''))).toBe('');
  const sealed = cipher.seal('secret');
  for (let index = 0; index < sealed.length; index++) {
    expect(() => cipher.open(sealed.map((byte, at) => (at === index ? byte ^ 1 : byte)))).toThrow(/damaged|key/);
    expect(() => cipher.open(sealed.subarray(0, index))).toThrow('damaged');
  }
});

describe.each(DIALECTS)('a store on %s', (dialect) => {
  let shared: Promise<{ settings: Settings; store: Store }> | undefined;
  const openShared = () =>
    (shared ??= stores.settings(dialect).then(async (settings) => ({ settings, store: await open(settings) })));

  test('processes that start together agree on store and key, and their transactions all commit', async () => {
    const env = await stores.env(dialect);
    const work = `
      const run = { id: 'r', kind: 'action', connectionRef: 1, name: 'n', variant: 'base', functionRef: 1 };
      await store.runs.beginRun({ ...run, workflowId: 'w', workflowRunId: 'x', models: [], input: '1' });
      for (let count = 0; count < 200; count++) await store.runs.claimRun('r');
      return store.id;`;
    const ids = await Promise.all(range(3).map(() => inProcess(env, work)));
    const store = await open(parseSettings(env));
    expect([ids, await store.runs.getToken('r')]).toEqual([range(3).map(() => store.id), 600]);
    expect(statSync(join(env.SYNCLINE_HOME, 'encryption.key')).mode & 0o777).toBe(0o600);
  });

  test('a wrong, missing or malformed key is one clear sentence, and makes no new key', async () => {
    const settings = await stores.settings(dialect);
    await (await openStore(settings)).close();
    const opening = (encryptionKey?: string) => expect(openStore({ ...settings, encryptionKey })).rejects;
    await opening(newKey()).toThrow('SYNCLINE_ENCRYPTION_KEY is not the encryption key of this store');
    await opening('c2hvcnQ=').toThrow('32 bytes in base64');
    const file = join(settings.home, 'encryption.key');
    const key = readFileSync(file, 'utf8').trim();
    rmSync(file);
    await opening().toThrow('no encryption key is set');
    expect(existsSync(file)).toBe(false);
    await (await openStore({ ...settings, encryptionKey: key })).close();
  });

  test('one that a newer version wrote is refused, untouched', async () => {
    const settings = await stores.settings(dialect);
    await (await openStore(settings)).close();
    await using(settings, {}, (db) =>
      db.knex('migrations').where({ name: '004-webhooks' }).update({ name: '999-future' }),
    );
    const state = async () => [contents(settings.home), await using(settings, {}, (db) => db.knex('migrations'))];
    const before = await state();
    await expect(openStore(settings)).rejects.toMatchObject({ code: 'store_too_new' });
    expect(await state()).toEqual(before);
  });

  test('nothing that a run writes is readable in it', async () => {
    const { settings, store } = await openShared();
    const secret = 'the-secret-text';
    const sync = await createSync(store);
    await sync.run([save([{ id: 'visible-id', secret }, secret.repeat(30)])]);
    await sync.run([START, { kind: 'doubt', reason: secret }, END]);
    const run = await sync.begin({ input: JSON.stringify(secret) });
    await run.write(
      checkpoint({ secret }),
      { kind: 'doubt', reason: secret },
      { kind: 'metadata', mode: 'merge', value: { secret } },
      { kind: 'log', line: { at: 1, level: 'info', source: 'function', message: secret, details: secret } },
      { kind: 'end', outcome: { ok: true, output: secret } },
    );
    await store.runs.setWaiting(run.id, { until: 1, reason: secret });
    await store.journal.open(run.id, 1);
    await store.journal.append(run.id, 1, [{ position: 0, kind: 'answer', data: Buffer.from(secret) }]);
    const other = await sync.begin({ kind: 'webhook' });
    await store.runs.finishRun(other.id, { status: 'failed', failure: { kind: 'unhandled_error', message: secret } });

    const stored = await using(settings, {}, async (db) => {
      if (dialect === 'sqlite') return contents(settings.home).join();
      const rows = await Promise.all((await listTables(db)).map(({ name }) => db.knex(name)));
      return rows.flat().flatMap(Object.values).join();
    });
    expect([stored.includes('visible-id'), stored.includes(secret)]).toEqual([true, false]);
  });

  test('every table has a primary key, and every binary column is one that a rotation finds', async () => {
    const { settings } = await openShared();
    await using(settings, {}, async (db) => {
      const tables = await listTables(db);
      expect(tables.filter(({ key }) => key.length === 0)).toEqual([]);
      for (const { name } of tables) {
        for (const [column, { type }] of Object.entries<any>(await db.knex(name).columnInfo())) {
          expect([name, column, /blob|bytea/.test(type)]).toEqual([name, column, column.endsWith('_sealed')]);
        }
      }
    });
  });

  test('a damaged or missing journal entry is reported as such', async () => {
    const { settings, store } = await openShared();
    await store.journal.open('r', 1);
    const rows = [0, 1, 2].map((position) => ({ position, kind: 'answer' as const, data: randomBytes(40) }));
    await store.journal.append('r', 1, rows);
    const read = () => expect(store.journal.read('r', { from: 0, maxBytes: 1e6 })).rejects;
    await using(settings, { lane: 'journal' }, async (db) => {
      const entry = () => db.knex('journal_rows').where({ position: 1 });
      await entry().update({ data_sealed: (await entry().first()).data_sealed.fill(0, 20, 24) });
      await read().toMatchObject({ code: 'corrupt_journal', message: expect.stringContaining('entry 1') });
      await entry().delete();
      await read().toMatchObject({ code: 'corrupt_journal', message: expect.stringContaining('missing') });
    });
  });
});

describe('SQLite', () => {
  test('gives back the space of a journal and of a purged connection while it is still open', async () => {
    const settings = await stores.settings('sqlite');
    const store = await open(settings);
    await store.journal.open('r', 1);
    const data = randomBytes(50_000);
    await store.journal.append(
      'r',
      1,
      range(300).map((_, position) => ({ position, kind: 'answer', data })),
    );
    const sync = await createSync(store);
    await sync.run([save(range(300).map((id) => ({ id, text: 'x'.repeat(data.length) })))]);
    await store.journal.drop('r');
    await store.purge.connection(sync.connectionRef);
    for (const file of ['journal.db', 'journal.db-wal', 'store.db', 'store.db-wal']) {
      expect(statSync(join(settings.home, file)).size).toBeLessThan(2e6);
    }
  });

  test('many short runs leave no long log behind', async () => {
    const settings = await stores.settings('sqlite');
    const store = await open(settings);
    const rows = [{ position: 0, kind: 'answer', data: randomBytes(1e6) }];
    for (const run of range(40).map(String)) {
      await store.journal.open(run, 1);
      await store.journal.append(run, 1, rows);
      await store.journal.drop(run);
      expect(statSync(join(settings.home, 'journal.db-wal')).size).toBeLessThan(17e6);
    }
  });

  test('a file that is no database is named, and left alone', async () => {
    const settings = await stores.settings('sqlite');
    writeFileSync(join(settings.home, 'store.db'), 'not a database, '.repeat(100));
    await expect(openStore(settings)).rejects.toMatchObject({ code: 'store_damaged' });
    expect(contents(settings.home)).toEqual([['store.db', 'not a database, '.repeat(100)]]);
  });

  test('a write that the disk has no room for changes nothing, and one that fits follows it', async () => {
    const env = await stores.env('sqlite');
    const sync = await createSync(await open(parseSettings(env)));
    const run = await sync.begin();
    const outcome = await inProcess(
      env,
      `await store.journal.open('r', 1);
       async function attempt(count) {
         const ids = Array.from({ length: count }, (_, index) => 'r' + index);
         const lines = Buffer.from(ids.map((id) => JSON.stringify({ id, text: 'x'.repeat(2000) })).join('\\n'));
         const writes = [{ kind: 'save', model: 'Item', ids, lines }, { kind: 'checkpoint', value: { count } }];
         const steps = [
           store.runs.applyBatch({ ...${JSON.stringify(run.batch([]))}, writes }),
           store.journal.append('r', 1, [{ position: 0, kind: 'answer', data: lines }]),
         ];
         const results = await Promise.all(steps.map((step) => step.catch(({ code, status }) => ({ code, status }))));
         return [...results, ...(await store.runs.readSyncStates([${sync.syncRef}]))];
       }
       return [await attempt(5000), await attempt(5)];`,
      'ulimit -f 6000',
    );
    const full = { code: 'store_full', status: 503 };
    expect(outcome).toMatchObject([
      [full, full, { checkpoint: null, recordCounts: { Item: 0 } }],
      [{ applied: true, counts: { Item: { added: 5 } } }, true, { checkpoint: { count: 5 } }],
    ]);
    expect(await sync.live()).toEqual(range(5));
  });
});

describe('Postgres', () => {
  test('while it is down operations wait or say so, and afterwards the same store goes on', async () => {
    const settings = await stores.settings('postgres', { SYNCLINE_DATABASE_RETRY_MS: '120000' });
    const [store, impatient] = [await open(settings), await stores.open({ ...settings, databaseRetryMs: 0 })];
    const sync = await createSync(store);
    const run = await sync.begin();
    await impatient.runs.getRun(run.id);
    let waiting: Promise<unknown> | undefined;
    await (
      await stores.postgres()
    ).restart(async () => {
      waiting = run.write(save(['a']));
      await expect(impatient.runs.getRun(run.id)).rejects.toMatchObject({ code: 'store_unavailable', status: 503 });
      await expect(openStore({ ...settings, databaseRetryMs: 0 })).rejects.toThrow('is not answering');
    });
    expect(await waiting).toMatchObject({ applied: true });
    expect((await impatient.records.readFeed(sync.dataset)).records).toMatchObject([{ id: 'a' }]);
  });

  test('a database that does not exist is named, without the password', async () => {
    const settings = await stores.settings('postgres');
    const databaseUrl = `${settings.databaseUrl!.replace('postgres@', 'postgres:hunter2@')}_missing`;
    await expect(openStore({ ...settings, databaseUrl })).rejects.toThrow(/^(?!.*hunter2).*_missing" does not exist/);
  });

  test('a frozen process loses its locks', async () => {
    const env = await stores.env('postgres', { SYNCLINE_DATABASE_IDLE_TRANSACTION_MS: '1000' });
    const store = await open({ ...parseSettings(env), databaseIdleTransactionMs: 60_000 });
    const run = await (await createSync(store)).begin();
    const note = join(env.SYNCLINE_HOME, 'pid');
    const frozen = inProcess(
      env,
      `let wakes = 0;
       return require(${JSON.stringify(distPath('engine/store/admin/backup'))})
         .using(require(${JSON.stringify(distPath('engine/model/settings'))}).parseSettings(), {}, (db) =>
           db.transact(async ({ knex }) => {
             const changed = await knex('runs').where({ token: 1 }).update({ pages: 99 });
             if (wakes++ > 0) return changed;
             require('fs').writeFileSync(${JSON.stringify(note)}, String(process.pid));
             process.kill(process.pid, 'SIGSTOP');
             await knex.raw('select 1');
           }));`,
    );
    const pid = await waitFor('the process to freeze', () => existsSync(note) && readFileSync(note, 'utf8'));
    const claim = await store.runs.claimRun(run.id).finally(() => process.kill(Number(pid), 'SIGCONT'));
    expect([claim!.token, await frozen, (await store.runs.getRun(run.id))!.pages]).toEqual([2, 0, 0]);
  });
});
