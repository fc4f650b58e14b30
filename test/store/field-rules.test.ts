import type { Store } from '../../engine/store';
import { using } from '../../engine/store/admin/backup';
import { rewriteForRules } from '../../engine/upkeep/field-rules';
import { DIALECTS, counts, createSync, remove, save, update, useStores } from './harness';

const stores = useStores();
const HASH = expect.stringMatching(/^hashed:[0-9a-f]{64}$/);

describe.each(DIALECTS)('on %s', (dialect) => {
  let store: Store;
  beforeAll(async () => void (store = await stores.open(await stores.settings(dialect), { threads: false })));

  async function setUp(on = store) {
    const sync = await createSync(on);
    const integrationRef = (await on.connections.getConnection(sync.connectionRef)).integration.ref;
    async function rule(paths: object, connectionRef?: number) {
      await on.fieldRules.save({ integrationRef, connectionRef, model: 'Item' }, { drop: [], hash: [], ...paths });
      await rewriteForRules(on, new AbortController().signal);
    }
    const stored = async (of = sync) => (await of.feed()).map(({ _nango_metadata, ...record }) => record as any);
    return { sync, integrationRef, rule, stored };
  }
  const setAside = (record: any, reason = 'bad') => ({
    ...save([record]),
    kind: 'quarantine' as const,
    ids: [record.id ?? ''],
    reasons: [reason],
  });

  test('a rule holds for saves, updates, deletes and quarantine, through objects, lists and names with dots', async () => {
    const { sync, rule, stored } = await setUp();
    await rule({ drop: ['pay', 'bank.iban', 'phones.number'], hash: ['email', 'aliases', 'boss.email'] });
    const whole = {
      pay: 1,
      bank: { iban: 'X', name: 'N' },
      'bank.iban': 'Y',
      phones: [{ number: 1, kind: 'home' }, null],
      aliases: ['a@x', null],
    };
    await sync.run([
      save([
        { id: 'a', ...whole, email: 'a@x' },
        { id: 'b', email: null },
      ]),
      update([{ id: 'b', pay: 2, boss: { email: 'a@x' } }]),
      remove([{ id: 'c', pay: 3 }]),
      setAside({ id: 'd', pay: 4 }),
    ]);
    const [a, b, c] = await stored();
    expect(a).toEqual({
      id: 'a',
      bank: { name: 'N' },
      phones: [{ kind: 'home' }, null],
      email: HASH,
      aliases: [a.email, null],
    });
    expect([b, c]).toEqual([{ id: 'b', email: null, boss: { email: a.email } }, { id: 'c' }]);
    expect((await store.quarantine.list({ syncRef: sync.syncRef }, 0, 9))[0].record).toEqual({ id: 'd' });

    // Neither a dropped field's change nor saving the stored hash again is a change, but a look-alike is hashed.
    expect((await sync.run([save([{ ...a, pay: 9 }])])).counts.Item).toEqual(counts(0, 0, 0));
    const forged = `hashed:${'0'.repeat(64)}`;
    await sync.run([save([{ id: 'e', email: forged }])]);
    expect((await stored()).at(-1).email).not.toBe(forged);
  });

  test('a new rule rewrites what is stored, into the feed, and the next scan finds no change', async () => {
    const { sync, rule, stored } = await setUp();
    const records = Array.from({ length: 1200 }, (_, at) => ({
      id: `r${at}`,
      ...(at > 0 && { pay: at, email: `${at}@x` }),
    }));
    await sync.scan(records);
    await sync.run([remove(['r1']), setAside({ id: 'bad', pay: 1 })]);
    const [{ deleted_at, cursor }] = (await sync.feed({ ids: ['r1'] })).map((record) => record._nango_metadata);
    await rule({ drop: ['pay'], hash: ['email'] });
    const changed = await sync.feed({ cursor });
    expect([changed.length, changed.at(-1)]).toMatchObject([
      1199,
      { id: 'r1', email: HASH, _nango_metadata: { deleted_at } },
    ]);
    expect(JSON.stringify([await stored(), await store.quarantine.list({ syncRef: sync.syncRef }, 0, 9)])).not.toMatch(
      /pay|@x/,
    );
    expect((await store.records.explain(sync.dataset, 'r2'))!.origin).toEqual({ cause: 'field_rule' });
    expect((await sync.scan(records.toSpliced(1, 1))).counts.Item).toEqual(counts(0, 0, 0));
    await rule({});
    expect((await sync.scan(records.toSpliced(1, 1))).counts.Item).toEqual(counts(0, 1198, 0));
  });

  test('quarantine keeps no ruled value in a reason or in a row that could not be read, from before the rule or after', async () => {
    const { sync, rule } = await setUp();
    const listEntries = (mark: string) => [
      setAside({ id: mark, pay: { sum: `${mark}-secret` } }, `pay: ${mark}-secret is too high`),
      setAside({ text: `{"pay":"${mark}-secret` }),
      setAside({ cells: [mark, `${mark}-secret`] }),
      setAside([`{"pay":"${mark}-secret`]),
    ];
    await sync.run(listEntries('old'));
    await rule({ drop: ['pay'] });
    await sync.run(listEntries('new'));
    const entries = await store.quarantine.list({ syncRef: sync.syncRef }, 0, 9);
    expect([entries.length, entries[0].reason]).toEqual([8, 'pay: *** is too high']);
    expect(JSON.stringify(entries)).not.toContain('secret');
  });

  test('a rewrite reaches a record that is deleted meanwhile, and does not win over what a sync has read', async () => {
    const { sync, integrationRef, stored } = await setUp();
    await sync.run([save(['a', 'b'].map((id) => ({ id, pay: 1 })))]);
    const target = { integrationRef, model: 'Item' };
    await store.fieldRules.save(target, { drop: ['pay'], hash: [] });
    const [{ ref, until }] = await store.fieldRules.listCovered(target);
    await sync.run([remove(['a'])]);
    for (let after: number | undefined = 0; after !== undefined;)
      after = await store.fieldRules.rewrite(ref, { after, until });
    await sync.run([{ ...save([{ id: 'b', name: 'new' }]), unlessChangedAfter: until }]);
    expect(await stored()).toEqual([{ id: 'a' }, { id: 'b', name: 'new' }]);
  });

  test("rewrites keep a webhook's change newer than a sync under way, and the sync's own changes its own", async () => {
    const { sync, rule, stored } = await setUp();
    const saveAll = (ids: string[], by: string) => save(ids.map((id) => ({ id, by, pay: 1, bank: 2 })));
    await sync.run([saveAll(['pushed'], 'earlier')]);
    await (await (await createSync(store, sync)).begin()).write(saveAll(['old'], 'a run that has not ended'));
    const slow = await sync.begin();
    const saveSlowly = (ids: string[], by: string) => slow.write({ ...saveAll(ids, by), unlessChangedAfter: 2 });
    await saveSlowly(['own'], 'first page');
    await (await createSync(store, sync)).run([saveAll(['pushed'], 'webhook')]);
    await rule({ drop: ['pay'] });
    await rule({ drop: ['pay', 'bank'] });
    await saveSlowly(['old', 'own', 'pushed'], 'last page');
    expect(await stored()).toEqual([
      { id: 'pushed', by: 'webhook' },
      { id: 'old', by: 'last page' },
      { id: 'own', by: 'last page' },
    ]);
    expect((await slow.succeed()).counts.Item).toEqual(counts(1, 1, 0));

    await sync.run([{ ...saveAll(['old'], 'a slower sync'), unlessChangedAfter: 2 }]);
    expect(await stored()).toContainEqual({ id: 'old', by: 'last page' });
  });

  test('a rewrite from before records kept their age still does not win over a sync, and a change still does', async () => {
    const settings = await stores.settings(dialect);
    const { sync, rule, stored } = await setUp(await stores.open(settings, { threads: false }));
    await sync.run([save([{ id: 'rewritten', pay: 1 }])]);
    await rule({ drop: ['pay'] });
    await sync.run([save([{ id: 'pushed' }])]);
    await using(settings, {}, async ({ knex }) => {
      await knex('records').whereNotNull('news_position').update({ run_ref: -2 });
      await knex.raw('alter table records drop column news_position');
      await knex('migrations').where({ name: '019-news' }).delete();
    });
    await stores.open(settings, { threads: false });

    await sync.run([{ ...save(['rewritten', 'pushed'].map((id) => ({ id, by: 'sync' }))), unlessChangedAfter: 1 }]);
    expect(await stored()).toEqual([{ id: 'pushed' }, { id: 'rewritten', by: 'sync' }]);
  });

  test("a connection's rule adds to its integration's, and leaves its neighbours alone", async () => {
    const { sync, integrationRef, rule, stored } = await setUp();
    const { connection } = await store.connections.saveConnection(integrationRef, 'other', {});
    const other = await createSync(store, { connectionRef: connection.ref, environmentRef: sync.environmentRef });
    for (const each of [sync, other]) await each.run([save([{ id: 'a', x: 1, y: 2 }])]);
    await rule({ drop: ['x'] });
    await rule({ drop: ['y'] }, sync.connectionRef);
    expect([await stored(), await stored(other)]).toEqual([[{ id: 'a' }], [{ id: 'a', y: 2 }]]);
  });
});
