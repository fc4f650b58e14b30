import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../engine/support/paths';
import { findFreePort } from '../../engine/support/ports';
import { parseEntities } from '../../engine/pipelines/schema';
import { compileFunction } from '../../engine/runtime/bundler';
import { ActionError } from '../../engine/runtime/nango/errors';
import { useDatabases } from './databases';

let connector: any;
beforeAll(async () => {
  const { bundle } = await compileFunction(join(PACKAGE_ROOT, 'integrations'), 'sql/connector.ts');
  const module = { exports: {} as any };
  new Function('module', 'require', bundle.code)(module, require);
  connector = module.exports.default;
});

/** The shipped connector's methods, by entity name. */
function connect(apiKey: string, metadata: object | null = null) {
  const nango = {
    ActionError,
    getMetadata: async () => metadata,
    getConnection: async () => ({ credentials: { type: 'API_KEY', apiKey } }),
  };
  async function describe(name: string) {
    const [described] = parseEntities(await connector.describe(nango, { entities: [name] }), []);
    if ('problem' in described) throw new Error(described.problem);
    return described.schema;
  }
  const call = async (method: string, name: string, input: object) =>
    connector[method](nango, { entity: await describe(name), ...input });
  return {
    nango,
    describe,
    call,
    write: (method: string, name: string, records: object[]) =>
      call(method, name, { records: records.map((each, key) => ({ key, values: {}, ...each })) }),
    async read(name: string, since?: number) {
      const pages = [await call('read', name, { since })];
      while (pages.at(-1).cursor) pages.push(await call('read', name, { since, cursor: pages.at(-1).cursor }));
      return pages.flatMap(({ records }) => records);
    },
  };
}

describe.each(['sqlite', 'postgres'])('on %s', (dialect) => {
  const createDatabase = useDatabases(dialect);
  const SERIAL = dialect === 'sqlite' ? 'integer primary key' : 'serial primary key';

  test("describes tables from the database's own catalogue", async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table teams (code text primary key);
      create table people (id ${SERIAL}, name varchar(20) not null unique, team text references teams, pay numeric(8, 2), born date,
        seen timestamp, admin boolean not null default false, size double precision, extra json, photo ${dialect === 'sqlite' ? 'blob' : 'bytea'},
        twice bigint generated always as (2) stored)`);
    const sql = connect(url);
    expect((await connector.describe(sql.nango, { entities: [] })).map(({ apiName }: any) => apiName)).toEqual([
      'people',
      'teams',
    ]);
    expect(await connector.describe(sql.nango, { entities: ['nothing'] })).toEqual([]);
    expect(await sql.describe('people')).toMatchObject({
      fullRead: true,
      readOnly: false,
      attributes: [
        { apiName: 'id', dataType: 'integer', isIdField: true, updateable: false, defaultValue: expect.any(String) },
        { apiName: 'name', dataType: 'string', length: 20, nillable: false, unique: true },
        { apiName: 'team', dataType: 'reference', referenceTo: 'teams' },
        { dataType: 'decimal', scale: 2 },
        { dataType: 'date' },
        { dataType: 'datetime' },
        { dataType: 'boolean', defaultValue: 'false' },
        { dataType: 'double' },
        { dataType: 'object' },
        { apiName: 'photo', initializable: false },
        { apiName: 'twice', initializable: false, updateable: false },
        { isWatermarkField: true, fabricated: true },
      ],
    });
  });

  test('writes and reads values exactly, and a refused record takes no other along', async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table t (id ${SERIAL}, name text unique, big bigint, flag boolean, at timestamp, day date)`);
    const sql = connect(url);
    const values = { name: 'a', big: '9007199254740993', flag: true, day: '2026-01-02' };
    const created = await sql.write('create', 't', [
      { values: { ...values, at: '2026-01-02T03:04:05.123456Z' } },
      { values },
      { values: {} },
    ]);
    expect(created).toMatchObject([
      { id: '1', values: { ...values, at: expect.stringContaining('03:04:05.123456') } },
      { kind: 'rejected', error: expect.stringMatching(/^(UNIQUE constraint|duplicate key)/) },
      { values: { name: null } },
    ]);
    expect(
      await sql.write('update', 't', [
        { id: '1', values: { flag: null } },
        { id: '9', values },
      ]),
    ).toMatchObject([{ values: { name: 'a', flag: null } }, { kind: 'missing' }]);
    expect(await sql.call('getByIds', 't', { ids: ['1', '9'] })).toMatchObject([
      { id: '1', values: { big: values.big } },
    ]);
    expect(await sql.write('delete', 't', [{ id: '1' }, { id: '1' }])).toMatchObject([
      { id: '1' },
      { kind: 'missing' },
    ]);
    expect(await sql.read('t')).toHaveLength(1);
  });

  test('names of tables and columns stay text', async () => {
    const { url, exec, all } = await createDatabase();
    const [table, names] = [
      'a.b"; drop table keep; --',
      ['x as y', 'what?', '*', 'back\\?slash', '`tick`', ':name', 'constructor'],
    ];
    const quote = (name: string) => `"${name.replaceAll('"', '""')}"`;
    await exec(
      `create table keep (id int); create table ${quote(table)} ("the.id?" ${SERIAL}, ${names.map((name) => `${quote(name)} text`)})`,
    );
    const sql = connect(url);
    const values = Object.fromEntries(names.map((name) => [name, name]));
    await sql.write('create', table, [{ values }]);
    await sql.write('update', table, [{ id: '1', values: { 'what?': '?' } }]);
    expect(await sql.read(table)).toEqual([{ id: '1', values: { 'the.id?': 1, ...values, 'what?': '?' } }]);
    expect(await all('select * from keep')).toEqual([]);
  });

  test('pages by a composite key, whose parts may hold the separator', async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table members (org integer, email text, role text, primary key (org, email));
      with recursive n (i) as (select 0 union all select i + 1 from n where i < 2099) insert into members select i / 700, 'a|' || i, null from n`);
    const sql = connect(url);
    const ids = (await sql.read('members')).map(({ id }) => id);
    expect([ids.length, new Set(ids).size, ids[0]]).toEqual([2100, 2100, '0|a\\|0']);
    expect(await sql.call('getByIds', 'members', { ids: ids.slice(0, 1000) })).toHaveLength(1000);
    expect(await sql.write('update', 'members', [{ id: ids[0], values: { role: 'owner' } }])).toMatchObject([
      { values: { org: 0, role: 'owner' } },
    ]);
  });

  test('a view and a table without a key can be read, by their content or by the keys that the metadata names', async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table log (a integer, b text); insert into log values (1, 'x'), (1, 'x'), (2, 'y');
      create view sums as select a + 0 as a, count(*) as n from log group by a`);
    const sql = connect(url, { keys: { sums: ['a'] } });
    const ids = (await sql.read('log')).map(({ id }) => id);
    expect([new Set(ids).size, (await sql.describe('log')).readOnly, (await sql.describe('sums')).readOnly]).toEqual([
      3,
      true,
      true,
    ]);
    await exec('alter table log add column c text');
    expect(await sql.call('getByIds', 'log', { ids })).toHaveLength(3);
    expect(await sql.call('getByIds', 'sums', { ids: ['2'] })).toMatchObject([{ id: '2' }]);
    await expect(connect(url, { keys: { sums: ['z'] } }).describe('sums')).rejects.toThrow('the key "z"');
  });

  test('a watermark that the metadata names makes reads incremental, with ties included', async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table t (id ${SERIAL}, at timestamp);
      insert into t (at) values ('2026-01-01 00:00:00'), ('2026-01-02 00:00:00'), ('2026-01-03T00:00:00Z'), (null)`);
    const sql = connect(url, { watermarks: { t: 'at' } });
    expect((await sql.describe('t')).fullRead).toBe(false);
    expect((await sql.read('t', Date.parse('2026-01-02'))).map(({ id }) => id)).toEqual(['2', '3', '4']);
  });

  const KEYS: [type: string, literal: string][] =
    dialect === 'sqlite'
      ? [
          ['blob', "x'00ff10'"],
          ['binary(16)', "x'00ff10aa'"],
          ['', '9007199254740993123'],
          ['boolean', '1'],
          ['real', '0.1'],
          ['datetime', "'2026-01-02 03:04:05.123456'"],
        ]
      : [
          ['bytea', "'\\x00ff10'"],
          ['uuid', 'gen_random_uuid()'],
          ['numeric', '12345678901234567890.10'],
          ['real', '0.1'],
          ['timestamptz', "'2026-01-02 03:04:05.123456-06'"],
          ['timestamp', "'2026-01-02 03:04:05.123456'"],
          ['char(5)', "'a'"],
          ['interval', "'1 day 2 hours'"],
          ['integer[]', "'{1,2}'"],
          ['jsonb', `'{"a":1}'`],
        ];

  test('an id leads back to its row whatever the type of the key, alone or as a part', async () => {
    const { url, exec } = await createDatabase();
    const sql = connect(url);
    const outcomes: Record<string, unknown> = {};
    for (const [type, literal] of KEYS) {
      for (const key of ['k', 'k, n']) {
        const name = `${type} by ${key}`;
        await exec(`create table "${name}" (k ${type}, n integer, v text, primary key (${key}));
          insert into "${name}" values (${literal}, 1, 'old')`);
        const entity = await sql.describe(name);
        const [{ id }] = (await connector.read(sql.nango, { entity })).records;
        const records = [{ key: 'k', id, values: { v: 'new' } }];
        const [updated] = await connector.update(sql.nango, { entity, records });
        const [found] = await connector.getByIds(sql.nango, { entity, ids: [id] }).catch(() => []);
        if (updated.id !== id || found?.id !== id || found.values.v !== 'new') outcomes[name] = [id, updated, found];
      }
    }
    expect(outcomes).toEqual({});
  });

  test('pages by a binary key', async () => {
    const { url, exec } = await createDatabase();
    const [type, bytes] = dialect === 'sqlite' ? ['blob', 'cast(i as blob)'] : ['bytea', 'int4send(i)'];
    await exec(`create table t (k ${type} primary key);
      with recursive n (i) as (select 0 union all select i + 1 from n where i < 1000) insert into t select ${bytes} from n`);
    const ids = (await connect(url).read('t')).map(({ id }) => id);
    expect([ids.length, new Set(ids).size]).toEqual([1001, 1001]);
  });

  test.each([
    // 06:30 UTC is 01:30 in Chicago, in the hour that the end of summer time repeats.
    ['timestamp', "'2026-11-01 01:00:00.000001'", "'2026-10-30 00:00:00'"],
    ['timestamptz', "'2026-11-01T01:00:00-06:00'", "'2026-11-01T01:00:00-05:00'"],
    ['timestamptz', "'2026-11-01T06:30:00Z'", "'2026-11-01T06:29:00Z'"],
    ['date', "'2026-10-31'", "'2026-10-29'"],
    ['integer', '1793514600', '1793514000'],
    ['bigint', '1793514600500', '1793514000000'],
    ...(dialect === 'sqlite' ? [['text', "'2026-11-01 01:00:00'", "'2026-10-30'"]] : []),
  ])('a watermark of the type %s does not skip %s, and does skip %s', async (type, changed, old) => {
    const { url, exec } = await createDatabase();
    const inChicago = dialect === 'postgres' ? `${url}%20-ctimezone%3DAmerica/Chicago` : url;
    await exec(
      `create table t (id integer primary key, at ${type}); insert into t values (1, ${changed}), (2, ${old})`,
    );
    const rows = await connect(inChicago, { watermarks: { t: 'at' } }).read(
      't',
      Date.parse('2026-11-01T06:30:00.400Z'),
    );
    expect(rows.map(({ id }) => id)).toEqual(['1']);
  });

  test.each([
    ['text', 'x\ud83d', 'surrogate'],
    ...(dialect === 'sqlite'
      ? [
          ['decimal', '1234567890.123456789', 'round the number'],
          ['bigint', '12345678901234567890123', 'round the number'],
          ['string', '007', 'into a number'],
        ]
      : [
          ['real', 0.123456789, 'round the number'],
          ['timestamptz(0)', '2026-01-02T03:04:05.600Z', 'round the time'],
        ]),
  ])('a column of the type %s refuses %j, which it would change', async (type, value, reason) => {
    const { url, exec, all } = await createDatabase();
    await exec(`create table t (id ${SERIAL}, v ${type})`);
    expect(await connect(url).write('create', 't', [{ values: { v: value } }])).toMatchObject([
      { kind: 'rejected', error: expect.stringContaining(reason as string) },
    ]);
    expect(await all('select * from t')).toEqual([]);
  });

  test('a database that cannot be reached pauses writes, and is never taken for an empty one', async () => {
    const { url, exec } = await createDatabase();
    await exec(`create table t (id ${SERIAL})`);
    const entity = await connect(url).describe('t');
    const gone = dialect === 'sqlite' ? `${url}.gone` : `postgres://127.0.0.1:${await findFreePort()}/gone`;
    const { nango } = connect(gone);
    expect(await connector.create(nango, { entity, records: [{ key: 'k', values: {} }] })).toMatchObject([
      { key: 'k', kind: 'paused' },
    ]);
    await expect(connector.read(nango, { entity })).rejects.toMatchObject({ payload: { kind: 'paused' } });
    expect(existsSync(gone.replace('sqlite:', ''))).toBe(false);
  });

  if (dialect === 'postgres') {
    test('numbers that JSON would change are read as text', async () => {
      const { url, exec } = await createDatabase();
      await exec(`create table t (id integer primary key, doc jsonb, plain jsonb, list float8[]);
        insert into t values (1, '[9007199254740993]', '[1.50, "9007199254740993"]', '{NaN,1}')`);
      expect((await connect(url).read('t'))[0].values).toEqual({
        id: 1,
        doc: '[9007199254740993]',
        plain: [1.5, '9007199254740993'],
        list: ['NaN', 1],
      });
    });

    test('enums are picklists, and arrays multivalue fields', async () => {
      const { url, exec } = await createDatabase();
      await exec(
        "create type mood as enum ('sad', 'ok'); create table t (id uuid primary key default gen_random_uuid(), mood mood, tags text[], doc jsonb)",
      );
      const sql = connect(url);
      expect((await sql.describe('t')).attributes.slice(1, 3)).toMatchObject([
        { dataType: 'picklist', picklistValues: ['sad', 'ok'] },
        { dataType: 'string', isMultiValueField: true },
      ]);
      const values = { mood: 'ok', tags: ['a,b', '"'], doc: [{ a: 1 }] };
      expect(await sql.write('create', 't', [{ values }])).toMatchObject([{ values }]);
    });
  }
});
