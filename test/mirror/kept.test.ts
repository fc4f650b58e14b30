import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { parse } from 'csv-parse/sync';
import { Client } from 'pg';
import { checkValues, startValueSource } from '../pipelines/any-value';
import { queryDuckDb, useDatabases } from '../pipelines/databases';
import { connectSqlite, sqlConnectors } from '../pipelines/stack-support';
import { startPostgres, type Postgres } from '../support/postgres';
import { startStack, type Stack } from '../support/stack';
import { waitFor } from '../support/wait';
import { findFreePort } from '../../engine/support/ports';

const sync = (model: string) => `import { createSync } from 'syncline';
import { z } from 'zod';
export default createSync({ description: '', frequency: 'every day',
  models: { ${model}: z.looseObject({ id: z.string(), count: z.int().optional(), at: z.iso.datetime().optional(), day: z.iso.date().optional() }) },
  async exec(nango: any) {
    const { saved, deleted } = await nango.getMetadata();
    await nango.batchSave(saved, '${model}');
    await nango.batchDelete(deleted, '${model}');
  } });`;
const PIPELINE = `import { createPipeline } from 'syncline';
export default createPipeline({ source: { integration: 'orders' }, destination: { integration: 'warehouse', connection: 'main' },
  frequency: 'every day', autoStart: false,
  entities: [{ from: 'Order', to: 'orders', fields: { $connectionId: 'customer', id: 'code', count: 'count' }, match: ['$connectionId', 'id'] }] });`;

let stack: Stack, postgres: Postgres, values: Awaited<ReturnType<typeof startValueSource>>;
beforeAll(async () => {
  const env = { SYNCLINE_HEARTBEAT_TIMEOUT_MS: '3000', SYNCLINE_METRICS_PORT: String(await findFreePort()) };
  [stack, postgres, values] = await Promise.all([startStack({ env }), startPostgres(), startValueSource()]);
  const files = {
    'crm/syncs/items.ts': sync('Contact'),
    'shop/syncs/items.ts': sync('Item'),
    'orders/syncs/items.ts': sync('Order'),
  };
  await stack.deploy({ ...files, ...values.files, ...sqlConnectors('warehouse'), 'pipelines/orders.ts': PIPELINE });
});
afterAll(() => Promise.all([stack?.stop(), postgres?.stop(), values?.stop()]));

async function load(integration: string, connection: string, saved: object[], deleted: object[] = []) {
  await stack.connect(integration, connection, { metadata: { saved, deleted } });
  const run = await stack.runSync(integration, connection, 'items');
  expect(run.status).toBe('succeeded');
  return run;
}

async function ok(...args: string[]) {
  const { code, stdout, stderr } = await stack.cli(args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

test('a kept mirror follows new connections, new fields and deletions through a kill and an outage', async () => {
  const url = (await postgres.createDatabase()).replace('postgres@', 'postgres:hunter2-secret@');
  async function rows() {
    const client = new Client(url);
    await client.connect();
    const found = await client.query('select * from contacts').catch(() => ({ rows: [] }));
    await client.end();
    return found.rows
      .map((row) => [row._connection_id, row.id, row.name ?? ''].join('/'))
      .sort()
      .join(' ');
  }
  const until = (wanted: string) => waitFor(wanted, async () => (await rows()) === wanted, { explain: stack.output });
  const view = async () => (await stack.call('GET', '/v1/mirrors')).mirrors[0];

  await load('crm', 'acme', [{ id: '1' }]);
  expect(await ok('mirrors', 'create', 'Contact', '--all', '--to', url, '--table', 'contacts')).toMatch(
    /^Created mirror/,
  );
  await until('acme/1/');
  await load('crm', 'globex', [{ id: '1', name: 'Bo' }]);
  await stack.restart();
  await until('acme/1/ globex/1/Bo');

  await postgres.restart(async () => {
    await load('crm', 'acme', [{ id: '2' }], [{ id: '1' }]);
    const failing = await waitFor('the failure', async () => [await view()].find(({ status }) => status === 'failing'));
    expect(failing).toMatchObject({ reason: expect.stringContaining('ECONNREFUSED'), pending_changes: 2 });
    expect(failing.lag_seconds).toBeGreaterThan(0);
    expect(await ok('status')).toMatch(/contacts: Cannot write the table contacts/);
    expect(await (await fetch(`http://127.0.0.1:${stack.env.SYNCLINE_METRICS_PORT}/metrics`)).text()).toMatch(
      /syncline_mirror_failing\{.*table="contacts"\} 1/,
    );
  });
  await until('acme/2/ globex/1/Bo');
  await stack.call('DELETE', '/connections/globex?provider_config_key=crm');
  await until('acme/2/');
  const { id, ...current } = await waitFor('it to be current', async () =>
    [await view()].find(({ status }) => status === 'current'),
  );

  await stack.call('POST', `/v1/mirrors/${id}/pause`);
  await load('crm', 'acme', [{ id: '3' }]);
  expect(await view()).toMatchObject({ status: 'paused', pending_changes: 1 });
  await ok('mirrors', 'start', 'contacts', '--reset');
  await until('acme/2/ acme/3/');
  const twice = await stack.api('POST', '/v1/mirrors', { model: 'Contact', to: url, table: 'contacts' });
  expect(twice.status).toBe(409);
  await stack.call('DELETE', `/v1/mirrors/${id}`);

  let written = JSON.stringify([current, twice.body]) + stack.output();
  for (const file of ['store.db', 'store.db-wal', 'temporal.db', 'temporal.db-wal'])
    written += readFileSync(join(stack.home, file), 'latin1');
  expect(written).not.toContain('hunter2');
});

test('a kept mirror refuses what it could not keep', async () => {
  const own = new Database(join(stack.project, 'own.db')).exec('create table Contact (id)');
  const refusals = [
    join(stack.project, 'x.duckdb'),
    'x.db',
    join(stack.home, 'store.db'),
    '/x.parquet',
    'redis://x',
    own.name,
    'postgres://app:pa/ss@127.0.0.1/app',
    '/a\0b.db',
  ].map(async (to) => (await stack.api('POST', '/v1/mirrors', { model: 'Contact', to })).body.error.message);
  const causes = [
    'lock',
    'whole path',
    'own files',
    '--format parquet',
    'mysql://',
    'not a mirror',
    '%2F',
    'cannot be read',
  ];
  expect(await Promise.all(refusals)).toEqual(causes.map((cause) => expect.stringContaining(cause)));
  own.close();
  const missing = await stack.call('POST', '/v1/mirrors', {
    model: 'Contact',
    to: join(stack.project, 'none', 'x.db'),
  });
  expect(missing).toMatchObject({ status: 'failing', reason: expect.stringContaining('directory does not exist') });
  await stack.call('DELETE', `/v1/mirrors/${missing.id}`);
});

test('the feed, the command and the exports give every connection, with a field that only the last record has', async () => {
  const { next_cursor } = await stack.call('GET', '/v1/changes?model=Item');
  const waiting = stack.call('GET', `/v1/changes?model=Item&wait_ms=60000&limit=1&cursor=${next_cursor}`);
  const first = {
    id: '0',
    count: 2 ** 53 - 1,
    at: '2026-01-31T00:00:00.000123Z',
    day: '2026-01-31',
    tags: ['x'],
    open: true,
    size: 0.1,
  };
  const run = await load('shop', 'a', [first, ...Array.from({ length: 999 }, (_, at) => ({ id: `${at + 1}` }))]);
  expect(await waiting).toMatchObject({
    changes: [{ action: 'upsert', integration: 'shop', connection_id: 'a', variant: 'base', id: '0', record: first }],
    has_more: true,
  });
  await load('shop', 'b', [{ id: '0', extra: '=1+1' }]);

  const [duckdb, parquet] = ['app.duckdb', 'items.parquet'].map((name) => join(stack.project, name));
  await ok('mirror', 'Item', '--all', '--to', duckdb);
  await ok('records', 'Item', '--all', '--format', 'parquet', '--out', parquet);
  for (const table of ['Item', `'${parquet}'`]) {
    const all = (sql: string) => queryDuckDb(duckdb, sql.replace('TABLE', table));
    expect(await all('select count(*)::int as rows, count(extra)::int as extras from TABLE')).toEqual([
      { rows: 1001, extras: 1 },
    ]);
    const types = Object.fromEntries(
      (await all('describe select * from TABLE')).map((row) => [row.column_name, row.column_type]),
    );
    expect(types).toMatchObject({
      id: 'VARCHAR',
      count: 'BIGINT',
      at: 'TIMESTAMP WITH TIME ZONE',
      day: 'DATE',
      tags: 'JSON',
      open: 'BOOLEAN',
      size: 'DOUBLE',
    });
    expect(
      await all(
        `select count, epoch_us("at") as micros, day::text as day, tags, open, size from TABLE where _connection_id = 'a' and id = '0'`,
      ),
    ).toEqual([
      { count: 2n ** 53n - 1n, micros: 1769817600000123n, day: '2026-01-31', tags: '["x"]', open: true, size: 0.1 },
    ]);
  }
  copyFileSync(duckdb, join(stack.project, 'misnamed.db'));
  expect(await ok('mirror', 'Item', '--all', '--to', 'misnamed.db')).toMatch(/^Item: 0 rows written/);

  const rows: any[] = parse(await ok('records', 'Item', '--all', '--format', 'csv'), { columns: true });
  expect([rows.length, rows.at(-1)]).toMatchObject([
    1001,
    { _connection_id: 'b', id: '0', _extra: '{"extra":"=1+1"}' },
  ]);
  expect(await ok('records', 'Item', 'a', '--id', '7', '--explain')).toMatch(
    new RegExp(`a run of items\\n.*${run.id}\\n.*http`),
  );
});

test('twenty connections feed one table, each in its turn, and share their reads of it', async () => {
  const table =
    'create table orders (id integer primary key, customer text, code text, count integer, unique (customer, code))';
  const database = await connectSqlite(
    stack,
    'warehouse',
    'main',
    `${table}; insert into orders values (1, 'c0', 'o1', 0)`,
  );
  const customers = Array.from({ length: 20 }, (_, at) => `c${at}`);
  await Promise.all(customers.map((customer, count) => load('orders', customer, [{ id: 'o1', count }])));
  const list = async () => (await stack.call('GET', '/v1/pipelines?name=orders')).pipelines;
  await Promise.all((await list()).map(({ id }) => stack.call('POST', `/v1/pipelines/${id}/start`)));
  await waitFor('every cycle', async () => (await list()).every(({ synced_at }) => synced_at), {
    intervalMs: 500,
    timeoutMs: 150_000,
    explain: stack.output,
  });
  expect(database.all('select customer, code, count from orders order by count')).toEqual(
    customers.map((customer, count) => ({ customer, code: 'o1', count })),
  );
  const { runs } = await stack.call('GET', '/v1/runs?provider_config_key=warehouse&kind=sync');
  expect(runs.length).toBeLessThan(5);
  database.close();
});

describe.each(['sqlite', 'postgres'])('into %s', (dialect) => {
  const createDatabase = useDatabases(dialect, () => (dialect === 'postgres' ? postgres : undefined));

  test('each value arrives unchanged, or is set aside with a reason', async () =>
    checkValues(stack, dialect, await createDatabase()));
});
