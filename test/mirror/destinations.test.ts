import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { escape } from 'mysql2';
import { toField } from '../../engine/model/entities';
import { SynclineError } from '../../engine/model/errors';
import { nameSource } from '../../engine/model/mirror-spec';
import { describeModel } from '../../engine/model/model-schema';
import { mirror, type MirrorOptions } from '../../engine/mirror';
import { useDatabases } from '../pipelines/databases';

const model = (properties: object) =>
  describeModel('Item', { type: 'object', properties: { id: { type: 'string' }, ...properties } });

/** The edges of each type. The last decimal fits no column of a fixed size. */
const EDGES = {
  decimal: ['-0.5', '0.000000000001', `-${'9'.repeat(26)}.${'9'.repeat(12)}`, `0.${'1'.repeat(31)}`],
  integer: ['-9223372036854775808', '9223372036854775807', 0, -1],
  double: [5e-324, Number.MAX_VALUE, 123456789012345680000, -0.1],
  datetime: [
    '1969-12-31T23:59:59.999999Z',
    '0100-01-01T00:00:00.000Z',
    '9999-12-31T23:59:59.999999Z',
    '2026-01-31T00:00:00.000001Z',
  ],
  date: ['1969-12-31', '0100-01-01', '9999-12-31', '2024-02-29'],
  string: ['', 'null', '\\N\x1a\'"😀 ', '\ufeff\uffff'],
};
const EDGE_SCHEMA = {
  ...model({}),
  attributes: Object.keys(EDGES).map((dataType: any) => toField({ apiName: `a_${dataType}`, dataType })),
};
const EDGE_RECORDS = [0, 1, 2, 3].map((at) => ({
  id: String(at),
  ...Object.fromEntries(Object.entries(EDGES).map(([type, values]) => [`a_${type}`, values[at]])),
}));

/** The database itself compares, so that no driver rounds. */
async function listChangedEdges(all: (sql: string) => Promise<any[]>, table: string, dialect: string) {
  const toLiteral = (type: string, value: string | number) => {
    if (dialect !== 'mysql') return `'${String(value).replaceAll("'", "''")}'`;
    return type === 'decimal' || type === 'integer'
      ? value
      : escape(type === 'datetime' ? String(value).slice(0, -1) : value);
  };
  const checks = Object.entries(EDGES).flatMap(([type, values]) =>
    values.map(
      (value, at) =>
        `select '${type} ${at}' as name from ${table} where id = '${at}' and a_${type} = ${toLiteral(type, value)}`,
    ),
  );
  const same = (await all(checks.join(' union all '))).map(({ name }) => name);
  return Object.keys(EDGES)
    .flatMap((type) => [0, 1, 2, 3].map((at) => `${type} ${at}`))
    .filter((name) => !same.includes(name));
}

/** In a process of its own, since Jest cannot load the writer, an ES module. */
function writeParquet(options: object) {
  const code = 'require(process.argv[1]).writeParquet(JSON.parse(process.argv[2]))';
  execFileSync(process.execPath, [
    '-e',
    code,
    join(__dirname, '../../dist/engine/mirror/parquet'),
    JSON.stringify(options),
  ]);
}

/** A feed in pages of two. */
function createFeed() {
  const latest = new Map<string, any>();
  let position = 0;
  const feed = {
    asked: [] as (string | undefined)[],
    save(record: any, metadata = {}) {
      latest.delete(record.id);
      latest.set(record.id, { ...record, _nango_metadata: { cursor: String(++position), ...metadata } });
    },
    async readPage(cursor: string | undefined) {
      feed.asked.push(cursor);
      const later = [...latest.values()].filter(
        (record) => Number(record._nango_metadata.cursor) > Number(cursor ?? 0),
      );
      return { records: later.slice(0, 2), next_cursor: later.length > 2 ? later[1]._nango_metadata.cursor : null };
    },
  };
  return feed;
}

describe.each(['sqlite', 'postgres', 'mysql', 'duckdb'])('on %s', (dialect) => {
  const createDatabase = useDatabases(dialect);
  const isMysql = dialect === 'mysql';
  const text = isMysql ? 'char' : 'text';
  const dropIndex = (name: string) => `drop index ${name}${isMysql ? ' on items' : ''}`;

  async function setUp() {
    const [database, feed] = [await createDatabase(), createFeed()];
    const run = (options: Partial<MirrorOptions> = {}) =>
      mirror({
        target: database.url,
        table: 'items',
        source: 'dev/shop/acme/Item',
        readPage: feed.readPage,
        ...options,
      });
    return {
      ...database,
      feed,
      run,
      ids: async () => (await database.all('select id from items order by id')).map(({ id }) => id),
    };
  }

  test('creates a typed table from the model, and follows adds, edits and deletes', async () => {
    const { feed, run, all, ids } = await setUp();
    const schema = model({
      name: { type: 'string' },
      count: { type: 'integer' },
      size: { type: 'number' },
      open: { type: 'boolean' },
      at: { type: 'string', format: 'date-time' },
      tags: { type: 'array', items: { type: 'string' } },
    });
    feed.save({
      id: 'a',
      name: '1.10',
      count: '9007199254740993',
      size: 0.5,
      open: true,
      at: '2026-01-31T02:00:00+02:00',
      tags: ['x'],
    });
    for (const id of ['b', 'c']) feed.save({ id, name: id });
    expect(await run({ schema })).toMatchObject({
      written: 3,
      unfit: 0,
      addedColumns: ['name', 'count', 'size', 'open', 'at', 'tags'],
    });
    expect(
      await all(
        `select name, cast(count as ${text}) as count, size, open, "at", cast(tags as ${text}) as tags from items where id = 'a'`,
      ),
    ).toEqual([
      {
        ...{ name: '1.10', count: '9007199254740993', size: 0.5 },
        ...(dialect === 'sqlite'
          ? { open: 1, at: '2026-01-31T00:00:00.000Z', tags: '["x"]' }
          : {
              open: isMysql ? 1 : true,
              at: new Date('2026-01-31T00:00:00Z'),
              tags: '["x"]',
            }),
      },
    ]);

    feed.save({ id: 'a', count: 2 });
    feed.save({ id: 'b' }, { deleted_at: 'now' });
    feed.save({ id: 'c' }, { pruned_at: 'now' });
    expect(await run({ schema })).toMatchObject({ written: 1, deleted: 1, pruned: 1, addedColumns: [] });
    expect(await all('select id, name from items order by id')).toEqual([
      { id: 'a', name: null },
      { id: 'c', name: 'c' },
    ]);
    expect([await run({ schema }), await ids()]).toMatchObject([{ written: 0, deleted: 0, missed: 1 }, ['a', 'c']]);
  });

  test('the edges of each type are stored exactly, or kept beside their column', async () => {
    const { feed, run, all } = await setUp();
    for (const record of EDGE_RECORDS) feed.save(record);
    const unfit = isMysql || dialect === 'duckdb' ? ['decimal 3'] : [];
    expect(await run({ schema: EDGE_SCHEMA })).toMatchObject({ unfit: unfit.length, refused: 0 });
    expect(await listChangedEdges(all, 'items', dialect)).toEqual(unfit);
    if (dialect !== 'duckdb') return;
    const file = `${(await createDatabase()).url}.parquet`;
    const page = EDGE_RECORDS.map((record) => ({ record: { ...record, _nango_metadata: {} } }));
    writeParquet({ file, all: false, schema: EDGE_SCHEMA, pages: [page] });
    expect(await listChangedEdges(all, `'${file}'`, dialect)).toEqual(unfit);
    writeParquet({ file, all: true, pages: [] });
    expect(await all(`select * from '${file}'`)).toEqual([]);
  });

  test("a deletion that the user's foreign key refuses waits, and holds up no other", async () => {
    const { feed, run, exec, ids } = await setUp();
    for (const id of 'ab') feed.save({ id });
    await run();
    await exec(
      isMysql
        ? "create table notes (foreign key (id) references items (id)) select id from items where id = 'a'"
        : "create table notes (id text references items (id)); insert into notes values ('a')",
    );
    for (const id of 'ab') feed.save({ id }, { deleted_at: 'now' });
    feed.save({ id: 'c' });
    expect([await run(), await ids()]).toMatchObject([{ refused: 1 }, ['a', 'c']]);
    await expect(run({ reset: true })).rejects.toThrow(/Cannot write the table items: .*foreign key/i);
    expect([await run(), await ids()]).toMatchObject([{ refused: 1 }, ['a', 'c']]);
    await exec('drop table notes');
    expect([await run(), await ids()]).toMatchObject([{ refused: 0 }, ['c']]);
  });

  test('adds columns as the model and the records grow', async () => {
    const { feed, run, all } = await setUp();
    feed.save({ id: 'a' });
    feed.save({ id: 'b', surprise: 1.5 });
    expect((await run()).addedColumns).toEqual(['surprise']);
    expect((await run({ schema: model({ later: { type: 'string' } }) })).addedColumns).toEqual(['later']);
    expect(await all('select surprise, later from items order by id')).toEqual([
      { surprise: null, later: null },
      { surprise: 1.5, later: null },
    ]);
  });

  test('the cursor commits with the rows: a pass that fails goes on from its last page', async () => {
    const { feed, run, ids } = await setUp();
    for (const id of 'abcde') feed.save({ id, [`only_${id}`]: 1 });
    const readPage = (cursor?: string) => (cursor ? Promise.reject(new Error('Down')) : feed.readPage(cursor));
    await expect(run({ readPage })).rejects.toMatchObject({ code: 'mirror_failed' });
    expect(await ids()).toEqual(['a', 'b']);
    feed.asked = [];
    expect(await run()).toMatchObject({ written: 3, addedColumns: ['only_c', 'only_d', 'only_e'] });
    expect(feed.asked[0]).toBe('2');
  });

  describe("with the user's own unique index", () => {
    async function setUpUnique() {
      const parts = await setUp();
      parts.feed.save({ id: 'a', email: 'x' });
      parts.feed.save({ id: 'z', email: 'y' });
      await parts.run();
      await parts.exec(`create unique index once on items (email${isMysql ? '(99)' : ''})`);
      const emails = async () =>
        (await parts.all('select id, email from items order by id')).map(({ id, email }) => id + email);
      return { ...parts, emails };
    }
    const gone = [{ id: 'a' }, { deleted_at: 'now' }];
    const taker = [{ id: 'b', email: 'x' }];

    test.each([
      ['a is deleted, and then b takes its value', [gone, taker], ['bx', 'zy']],
      ['b takes it, and a is deleted a page later', [taker, [{ id: 'c', email: 'c' }], gone], ['bx', 'cc', 'zy']],
      ['two records swap their values', [[{ id: 'a', email: 'y' }], [{ id: 'z', email: 'x' }]], ['ay', 'zx']],
    ])('%s', async (_, changes: any[], expected) => {
      const { feed, run, emails } = await setUpUnique();
      for (const [record, metadata] of changes) feed.save(record, metadata);
      expect(await run()).toMatchObject({ refused: 0 });
      expect(await emails()).toEqual(expected);
    });

    test('a true duplicate is reported, holds up no other, and is written once it can be', async () => {
      const { feed, run, exec, emails } = await setUpUnique();
      for (const [id, email] of ['bx', 'cc', 'dd', 'ex']) feed.save({ id, email, [`only_${id}`]: 1 });
      expect(await run()).toMatchObject({ refused: 2, refusal: expect.stringMatching(/unique/i) });
      expect(await emails()).toEqual(['ax', 'cc', 'dd', 'zy']);
      feed.save({ id: 'e' }, { deleted_at: 'now' });
      await exec(dropIndex('once'));
      expect(await run()).toMatchObject({ refused: 0 });
      expect(await emails()).toEqual(['ax', 'bx', 'cc', 'dd', 'zy']);
    });
  });

  test.each([20, 23, 40])('a record of 400 text fields of %d characters loses no value', async (length) => {
    const { feed, run, all } = await setUp();
    const fields = Object.fromEntries(Array.from({ length: 400 }, (_, at) => [`f${at}`, `${at}`.padEnd(length, 'x')]));
    feed.save({ id: 'a', ...fields });
    expect(await run()).toMatchObject({ written: 1, refused: 0 });
    const [{ _syncline_unfit, ...row }] = await all('select * from items');
    expect({ ...row, ...JSON.parse(_syncline_unfit) }).toEqual({ id: 'a', ...fields });
  });

  test("a reset retypes the columns that no longer fit, and keeps the user's index", async () => {
    const { feed, run, all, exec } = await setUp();
    feed.save({ id: 'a', size: 1, guessed: true });
    await run({ schema: model({ size: { type: 'integer' } }) });
    await exec('create index by_size on items (size)');
    feed.save({ id: 'a', size: 1.5, guessed: 'maybe' });
    const schema = model({ size: { type: 'number' } });
    expect(await run({ schema })).toMatchObject({ unfit: 1 });
    expect(await run({ schema, reset: true })).toMatchObject({ unfit: 0 });
    expect(await all('select size, guessed from items')).toEqual([{ size: 1.5, guessed: 'maybe' }]);
    await exec(dropIndex('by_size'));
  });

  test.each([
    'alter table items drop column name',
    'alter table items rename column name to title',
    'alter table items rename column id to code',
    'alter table items drop column _syncline_unfit',
  ])('after "%s" it asks for a reset, which repairs the table', async (change) => {
    const { feed, run, all, exec } = await setUp();
    feed.save({ id: 'a', name: 'A' });
    await run();
    await exec(change);
    await expect(run()).rejects.toThrow(/was changed: .*--reset/);
    await run({ reset: true });
    expect(await all('select id, name from items')).toEqual([{ id: 'a', name: 'A' }]);
  });

  test('a value that its column cannot hold is kept, and counted', async () => {
    const { feed, run, all, ids } = await setUp();
    const unfit = { count: '4.2', huge: '1'.repeat(25), name: 'a\0b', at: '0000-01-01T00:00:00Z' };
    feed.save({ id: 'a', ...unfit });
    const odd = ['nul\0', 'x'.repeat(5000), '\ud83d'];
    for (const id of odd) feed.save({ id, doc: { text: '\\u0000 is only text' } });
    const integer = { type: 'integer' };
    const schema = model({
      count: integer,
      huge: integer,
      name: { type: 'string' },
      at: { type: 'string', format: 'date-time' },
    });
    expect(await run({ schema })).toMatchObject({ written: 4, unfit: 4 });
    const kept = (await all('select _syncline_unfit as kept from items')).map((row) => JSON.parse(row.kept));
    expect(kept).toEqual(expect.arrayContaining([unfit, ...odd.map((id) => ({ id }))]));
    for (const id of odd) feed.save({ id }, { deleted_at: 'now' });
    await run();
    expect(await ids()).toEqual(['a']);
  });

  test('names of tables and columns stay text, and names that would collide do not', async () => {
    const { feed, run, all, exec } = await setUp();
    const names = [
      '"; drop table keep; --',
      '$1',
      'a?',
      'Name',
      'name',
      'ID',
      'xmin',
      '',
      'nul\0',
      `${'é'.repeat(40)}1`,
      `${'é'.repeat(40)}2`,
    ];
    feed.save({ id: 'a', ...Object.fromEntries(names.map((name, index) => [name, `value ${index}`])) });
    await exec('create table keep (id int)');
    await run({ table: `it's "$1"` });
    const [{ id: _, _syncline_unfit, ...row }] = await all(`select * from "it's ""$1"""`);
    expect([Object.values(row), _syncline_unfit]).toEqual([names.map((_, index) => `value ${index}`), null]);
    expect([Object.keys(row).slice(0, 4), await all('select * from keep')]).toEqual([names.slice(0, 4), []]);
  });

  test("refuses a table of the user's own, another dataset's table, and a second writer", async () => {
    const { feed, run, exec } = await setUp();
    await exec('create table own (id text)');
    await expect(run({ table: 'own', reset: true })).rejects.toMatchObject({ code: 'table_exists' });
    await run();
    await expect(run({ source: 'dev/shop/other/Item' })).rejects.toThrow('mirrors dev/shop/acme/Item');
    feed.save({ id: 'a' });
    // Its file's lock is what keeps a second process out.
    if (dialect === 'duckdb') return;
    const readPage = async (cursor?: string) => run().then(() => feed.readPage(cursor));
    await expect(run({ readPage })).rejects.toMatchObject({ code: 'mirror_conflict' });
  });

  test('a name of the greatest length, 300 text fields and a value of 100 KB can be read back whole', async () => {
    const { feed, run, all } = await setUp();
    const table = 't'.repeat(isMysql ? 64 : 63);
    const fields = Object.fromEntries(
      Array.from({ length: 300 }, (_, at) => [`f${at}`, at ? `\\'😀${at}`.padEnd(30, 'x') : 'é'.repeat(1e5)]),
    );
    feed.save({ id: '😀'.repeat(300), ...fields });
    expect(await run({ table })).toMatchObject({ written: 1, refused: 0 });
    const [{ _syncline_unfit, ...row }] = await all(`select * from ${table}`);
    expect({ ...row, ...JSON.parse(_syncline_unfit) }).toEqual({ id: '😀'.repeat(300), ...fields });
    await expect(run({ table: `${table}t` })).rejects.toMatchObject({ code: 'invalid_option' });
  });

  // SQLite has one lock for the whole file, and its driver waits for it by blocking the thread.
  if (dialect === 'postgres') {
    test('mirrors that start together in a new database each get their table', async () => {
      const [{ url, all }, feed] = [await createDatabase(), createFeed()];
      feed.save({ id: 'a' });
      const tables = ['one', 'two', 'three', 'four'];
      await Promise.all(tables.map((table) => mirror({ target: url, table, source: table, readPage: feed.readPage })));
      for (const table of tables) expect(await all(`select id from ${table}`)).toEqual([{ id: 'a' }]);
    });
  }

  if (isMysql) {
    test('a row over max_allowed_packet is reported on each pass, and holds up no other', async () => {
      const { feed, run, exec, ids } = await setUp();
      for (const id of 'abc') feed.save({ id, text: id === 'b' ? 'é'.repeat(6e5) : id });
      await exec('set global max_allowed_packet = 1048576');
      try {
        const reported = { refused: 1, refusal: expect.stringMatching(/max_allowed_packet.*--reset/) };
        expect([await run(), await run(), await ids()]).toMatchObject([reported, reported, ['a', 'c']]);
      } finally {
        await exec('set global max_allowed_packet = default');
      }
      expect([await run({ reset: true }), await ids()]).toMatchObject([{ refused: 0 }, ['a', 'b', 'c']]);
    });
  }

  test('two ids are the same only if their bytes are', async () => {
    const { feed, run, ids } = await setUp();
    const alike = ['a', 'A', 'a ', 'á', 'a\u0301', 'ss', 'ß', '1', '01', '1.0', '😀', '😁'];
    for (const id of alike) feed.save({ id });
    await run();
    for (const id of ['a', '1', '😀']) feed.save({ id }, { deleted_at: 'now' });
    await run();
    expect((await ids()).sort()).toEqual(alike.filter((id) => !['a', '1', '😀'].includes(id)).sort());
  });

  describe('a table of all connections', () => {
    const MARKED = "name, case when _deleted_at is null then 'live' else 'gone' end as state";
    const DELETED = { deleted_at: '2026-01-31T00:00:00.000000+00:00' };
    async function setUpAll(options: Partial<MirrorOptions> = {}) {
      const { run, ...database } = await setUp();
      const changes: any[] = [];
      const owner = (connection_id: string) => ({ integration: 'shop', connection_id, variant: 'base' });
      const readPage = async (cursor = '0') => {
        const end = Math.min(Number(cursor) + 3, changes.length);
        return {
          changes: changes.slice(Number(cursor), end),
          next_cursor: String(end),
          has_more: end < changes.length,
        };
      };
      return {
        ...database,
        run: (more = {}) => run({ all: true, readPage, ...options, ...more }),
        save: (connection: string, record: any, metadata: any = {}) =>
          changes.push({
            action: metadata.deleted_at ? 'delete' : 'upsert',
            ...owner(connection),
            id: record.id,
            record: { ...record, _nango_metadata: metadata },
          }),
        clear: (connection: string) => changes.push({ action: 'clear', ...owner(connection) }),
        rows: async (columns = 'name') =>
          (await database.all(`select _connection_id, id, ${columns} from items`))
            .map((row) => Object.values(row).join('/'))
            .sort(),
      };
    }

    test("one customer's deletes and clears never touch another's row with the same id", async () => {
      const { run, save, clear, rows } = await setUpAll();
      for (const connection of ['a', 'A', 'b']) save(connection, { id: '1', name: `of ${connection}` });
      await run();
      save('b', { id: '1' }, DELETED);
      save('A', { id: '2', name: 'before its clear' });
      clear('A');
      save('A', { id: '3', name: 'first' });
      save('A', { id: '3', name: 'second' });
      expect(await run()).toMatchObject({ deleted: 1, cleared: 1 });
      expect(await rows()).toEqual(['A/3/second', 'a/1/of a']);
    });

    test('--deleted keep marks a row, keeps the values of a pruned one, and still obeys a clear', async () => {
      const { run, save, clear, rows } = await setUpAll({ deleted: 'keep' });
      for (const id of '123') save('a', { id, name: `was ${id}`, _deleted_at: 'its own' });
      save('b', { id: '1', name: 'b' }, DELETED);
      await run();
      save('a', { id: '1', name: 'last' }, DELETED);
      save('a', { id: '2' }, { ...DELETED, pruned_at: 'now' });
      await run();
      expect(await rows(MARKED)).toEqual(['a/1/last/gone', 'a/2/was 2/gone', 'a/3/was 3/live', 'b/1/b/gone']);
      save('a', { id: '1', name: 'back' });
      clear('b');
      await run();
      expect(await rows(MARKED)).toEqual(['a/1/back/live', 'a/2/was 2/gone', 'a/3/was 3/live']);
      await expect(run({ deleted: 'remove' })).rejects.toThrow('--reset');
      await run({ deleted: 'remove', reset: true });
      expect(await rows()).toEqual(['a/1/back', 'a/3/was 3']);
    });

    test("a pruned record's deletion marks its row although a column takes no null", async () => {
      const { run, save, rows, exec } = await setUpAll({ deleted: 'keep' });
      for (const id of '12') save('a', { id, name: `was ${id}` });
      await run();
      await exec(
        {
          sqlite:
            "create trigger named before insert on items when new.name is null begin select raise(abort, 'no'); end",
          mysql: 'alter table items modify name longtext not null',
        }[dialect] ?? 'alter table items alter name set not null',
      );
      for (const id of '19') save('a', { id }, { ...DELETED, pruned_at: 'now' });
      save('a', { id: '3', name: 'new' });
      expect(await run()).toMatchObject({ refused: 0 });
      expect(await rows(MARKED)).toEqual(['a/1/was 1/gone', 'a/2/was 2/live', 'a/3/new/live']);
    });

    test("a cleared row that the user's foreign key holds waits, unless its record comes back", async () => {
      const { run, save, clear, rows, exec } = await setUpAll();
      for (const id of '123') save('a', { id, name: 'old' });
      await run();
      const key = '_integration, _connection_id, _variant, id';
      const [foreign, held] = [
        `foreign key (${key}) references items (${key})`,
        `select ${key} from items where id < '3'`,
      ];
      await exec(
        isMysql
          ? `create table notes (${foreign}) ${held}`
          : `create table notes (${key.replaceAll(',', ' text,')} text, ${foreign}); insert into notes ${held}`,
      );
      clear('a');
      save('b', { id: '1', name: 'other' });
      expect([await run(), await rows()]).toMatchObject([{ refused: 2 }, ['a/1/old', 'a/2/old', 'b/1/other']]);
      await exec('drop table notes');
      save('a', { id: '2', name: 'back' });
      expect([await run(), await rows()]).toMatchObject([{ refused: 0 }, ['a/2/back', 'b/1/other']]);
    });

    test("a row that is refused for another customer's value overwrites nothing, and goes with its clear", async () => {
      const { run, save, clear, rows, exec, all } = await setUpAll();
      save('a', { id: '1', size: 1, name: 'first' });
      await run();
      await exec('create unique index once on items (size)');
      save('b', { id: '1', size: 1, name: 'second' });
      expect([await run(), await rows()]).toMatchObject([{ refused: 1 }, ['a/1/first']]);
      clear('b');
      await run();
      expect(await all('select * from _syncline_refused')).toEqual([]);
    });

    test('keys of the greatest length are kept apart', async () => {
      const { run, save, all } = await setUpAll();
      for (const end of 'xy') save('c'.repeat(255), { id: 'é'.repeat(599) + end });
      expect(await run()).toMatchObject({ written: 2, refused: 0 });
      const ids = (await all('select * from items')).map((row) => JSON.parse(row._syncline_unfit)?.id ?? row.id);
      expect(ids.map((id) => id.slice(598)).sort()).toEqual(['éx', 'éy']);
    });
  });

  test('a change to the table that a crash cut short is finished', async () => {
    const { feed, run, all, exec } = await setUp();
    feed.save({ id: 'a', one: 1 });
    await run();
    const state = JSON.parse((await all('select state from _syncline_mirrors'))[0].state);
    state.columns.push({ field: 'two', name: 'two', type: 'double' });
    await exec(`update _syncline_mirrors set state = '${JSON.stringify({ ...state, unfinished: 'growing' })}'`);
    feed.save({ id: 'b', two: 2 });
    await run();
    expect(await all('select one, two from items order by id')).toEqual([
      { one: 1, two: null },
      { one: null, two: 2 },
    ]);
  });

  test('a stale cursor asks for --reset; a reset, or a dropped table, copies everything again', async () => {
    const { feed, run, exec, ids } = await setUp();
    feed.save({ id: 'a' });
    await run();
    await expect(run({ readPage: () => Promise.reject(new SynclineError('stale_cursor', '', 410)) })).rejects.toThrow(
      '--reset',
    );
    await exec("insert into items (id) values ('stray')");
    await run({ reset: true });
    expect(await ids()).toEqual(['a']);
    await exec('drop table items');
    await run();
    expect(await ids()).toEqual(['a']);
  });
});

const createFile = useDatabases('sqlite');

test('a table of release 0.1.0 goes on from its cursor, with the row that it had refused', async () => {
  const [{ url, exec, all }, feed] = [await createFile(), createFeed()];
  const state = { source: 'dev/shop/acme/Item', cursor: '2', columns: [{ field: 'name', name: 'name', type: 'text' }] };
  await exec(`create table _syncline_mirrors (name text primary key, state text not null);
    create table _syncline_refused (name text not null, id text not null, reason text not null, cells text not null, primary key (name, id));
    create table items (id text not null primary key, _syncline_unfit text, "name" text);
    insert into items values ('a', null, 'A');
    insert into _syncline_refused values ('items', 'b', 'why', '["b",null,"B"]');
    insert into _syncline_mirrors values ('items', '${JSON.stringify(state)}')`);
  for (const id of 'abc') feed.save({ id, name: id });
  const source = nameSource('dev', { model: 'Item', integration: 'shop', connectionId: 'acme', variant: 'base' });
  await mirror({ target: url, table: 'items', source, readPage: feed.readPage });
  expect((await all('select name from items order by id')).map(({ name }) => name)).toEqual(['A', 'B', 'c']);
});
