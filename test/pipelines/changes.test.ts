import type { Attribute, EntityMapping } from '../../sdk';
import { Crash, compile, openTestStore, setUp, type Options, type TestStore } from './harness';
import { entity, outage } from './system';

let opened: TestStore;
beforeAll(async () => (opened = await openTestStore()));
afterAll(() => opened.close());

const FIELDS = { a: 'a', b: 'b' };

/** A two-way pipeline with `count` records, s1 and d1 the first, that are in step. */
async function linked(options: Partial<Options> = {}, fields: EntityMapping['fields'] = FIELDS, count = 1) {
  const item = [entity('Item', ['a', 'b', 'c'])];
  const entities = [{ from: 'Item', to: 'Item', fields }];
  const pipeline = await setUp(opened, [item, item], { direction: 'two-way', entities, ...options });
  for (let index = 0; index < count; index++) pipeline.source.add({ a: 'a0', b: 'b0' });
  await pipeline.settle(1);
  pipeline.destination.attempts = [];
  return Object.assign(pipeline, { both: () => [pipeline.source.rows(), pipeline.destination.rows()] });
}

const twice = (row: object) => [[row], [row]];

describe('rule 7: echoes stop at the base', () => {
  test.each([true, false])(
    "the provider's reformatting does not bounce back (it tells what it kept: %s)",
    async (tells) => {
      const { source, destination, settle } = await linked();
      Object.assign(destination, { tellsKept: tells, keep: ({ a }: any) => ({ a: a.toUpperCase() }) });
      source.edit('s1', { a: 'new' });
      await settle();
      expect(destination.attempts.map(({ values }) => values)).toEqual([{ a: 'new' }]);
      expect([source.attempts, source.rows()[0].a, destination.rows()[0].a]).toEqual([[], 'new', 'NEW']);
    },
  );

  test('an edit to another field, made while our write is on its way, survives', async () => {
    const { source, destination, settle, both } = await linked();
    destination.intercept = () => destination.edit('d1', { b: 'theirs' });
    source.edit('s1', { a: 'ours' });
    await settle();
    expect(both()).toEqual(twice({ a: 'ours', b: 'theirs' }));
  });

  test.each([true, false])(
    'a change read before our write landed is not taken for an edit (getByIds: %s)',
    async (getByIds) => {
      const { source, destination, settle, both } = await linked();
      source.can.getByIds = destination.can.getByIds = getByIds;
      source.edit('s1', { a: 'ours' });
      destination.edit('d1', { b: 'theirs' });
      await settle();
      expect(both()).toEqual(twice({ a: 'ours', b: 'theirs' }));
      expect([...source.attempts, ...destination.attempts].map(({ values }) => values)).toEqual([
        { b: 'theirs' },
        { a: 'ours' },
      ]);
    },
  );

  test('an edit back to the old value, before any read saw our write, is noticed', async () => {
    const { source, destination, cycle, settle, both } = await linked();
    source.edit('s1', { a: 'new' });
    await cycle();
    destination.edit('d1', { a: 'a0' });
    await settle();
    expect(both()).toEqual(twice({ a: 'a0', b: 'b0' }));
  });

  test('our own write, unrecorded because of a crash, does not win over a later edit', async () => {
    const { source, destination, cycle, settle, both, conflicts } = await linked();
    destination.edit('d1', { a: 'first' });
    source.intercept = (_write, apply) => {
      apply();
      throw new Crash();
    };
    await expect(cycle()).rejects.toThrow(Crash);
    source.intercept = undefined;
    destination.edit('d1', { a: 'second' });
    await settle();
    expect([both(), await conflicts()]).toEqual([twice({ a: 'second', b: 'b0' }), []]);
  });
});

describe('rule 9: conflicts are per field', () => {
  test('edits to different fields merge, and equal edits agree', async () => {
    const { source, destination, settle, both, conflicts } = await linked();
    source.edit('s1', { a: 'same', b: 'ours' });
    destination.edit('d1', { a: 'same' });
    await settle();
    expect([both(), await conflicts()]).toEqual([twice({ a: 'same', b: 'ours' }), []]);
    expect(destination.attempts.map(({ values }) => values)).toEqual([{ b: 'ours' }]);
  });

  test("the field's rule goes before the pipeline's, and the losing value is kept", async () => {
    const { source, destination, settle, both, conflicts } = await linked(
      {},
      { a: 'a', b: { to: 'b', conflict: 'destination' } },
    );
    source.edit('s1', { a: 'ours', b: 'ours' });
    destination.edit('d1', { a: 'theirs', b: 'theirs' });
    await settle();
    expect(both()).toEqual(twice({ a: 'ours', b: 'theirs' }));
    expect(await conflicts()).toMatchObject([
      { field: 'b', winner: 'destination', kept: 'theirs', lost: 'ours', ids: { source: 's1', destination: 'd1' } },
      { field: 'a', winner: 'source', kept: 'ours', lost: 'theirs' },
    ]);
  });

  test.each([
    ['the later record', 2, false, 'theirs'],
    ['the source on a tie', 1, false, 'ours'],
    ['the source where a time is fabricated', 2, true, 'ours'],
  ])('latest picks %s', async (_, changed, fabricated, a) => {
    const { source, destination, settle, both } = await linked({ conflict: 'latest' });
    destination.entities[0].attributes[1].fabricated = fabricated;
    source.edit('s1', { a: 'ours', changed: 1 });
    destination.edit('d1', { a: 'theirs', changed });
    await settle();
    expect(both()).toEqual(twice({ a, b: 'b0' }));
  });

  test('manual makes a dead letter, lets the other fields through, and takes the winner that a person names', async () => {
    const { source, destination, settle, both, dead, retry } = await linked({ conflict: 'manual' });
    source.edit('s1', { a: 'ours', b: 'b1' });
    destination.edit('d1', { a: 'theirs' });
    await settle();
    expect(await dead()).toMatchObject([
      { reason: expect.stringContaining('"a" is "ours" in the source and "theirs" in') },
    ]);
    expect(both()).toEqual([[{ a: 'ours', b: 'b1' }], [{ a: 'theirs', b: 'b1' }]]);
    await retry({ winner: 'destination' });
    await settle();
    expect([both(), await dead()]).toEqual([twice({ a: 'theirs', b: 'b1' }), []]);
  });

  test('a winner holds only for the fields and the values that its dead letter showed', async () => {
    const { source, destination, settle, both, dead, retry } = await linked({ conflict: 'manual' });
    source.edit('s1', { a: 'ours' });
    destination.edit('d1', { a: 'theirs' });
    await settle();
    await retry({ winner: 'source' });
    source.edit('s1', { b: 'our b' });
    destination.edit('d1', { b: 'their b' });
    await settle();
    expect(both()).toEqual([[{ a: 'ours', b: 'our b' }], [{ a: 'ours', b: 'their b' }]]);

    await retry({ winner: 'source' });
    destination.edit('d1', { b: 'their newer b' });
    await settle();
    expect(await dead()).toMatchObject([{ disputes: [{ field: 'b', source: 'our b', destination: 'their newer b' }] }]);
  });

  test.each(['source', 'destination'] as const)(
    'a field that the %s has won decides nothing about a deletion that follows',
    async (winner) => {
      const { source, destination, settle, both, dead, retry } = await linked({
        conflict: 'manual',
        source: { deletes: true },
      });
      source.edit('s1', { a: 'ours' });
      destination.edit('d1', { a: 'theirs' });
      await settle();
      destination.table().delete('d1');
      await retry({ winner });
      await settle();
      expect(both()).toEqual([[{ a: 'ours', b: 'b0' }], []]);
      expect(await dead()).toMatchObject([{ operation: 'delete', values: { a: 'ours' } }]);
    },
  );

  test('the target is refreshed first, so an edit made since the read is not overwritten unseen', async () => {
    const { source, destination, apply, both } = await linked({ conflict: 'destination' });
    source.edit('s1', { a: 'ours' });
    source.read();
    destination.edit('d1', { a: 'theirs' });
    await apply();
    expect(both()).toEqual(twice({ a: 'theirs', b: 'b0' }));
  });

  test("a one-way field always takes the source's value, and a two-way transform is reversed", async () => {
    const { source, destination, settle } = await linked(
      { conflict: 'destination' },
      {
        a: { to: 'a', direction: 'one-way', transform: (a) => a?.toUpperCase() },
        b: { to: 'b', transform: (b) => `<${b}>`, reverse: (b) => b.slice(1, -1) },
      },
    );
    destination.edit('d1', { a: 'theirs', b: '<theirs>' });
    await settle();
    expect([source.rows(), destination.rows()]).toEqual([[{ a: 'a0', b: 'theirs' }], [{ a: 'A0', b: '<theirs>' }]]);
  });
});

describe('rule 13: deletes need proof', () => {
  const DELETES = { destination: { deletes: true } };

  test('a delete reaches only a side that opts in', async () => {
    const { source, destination, settle } = await linked(DELETES, FIELDS, 2);
    source.table().delete('s1');
    destination.table().delete('d2');
    await settle();
    expect([[...source.table().keys()], destination.rows()]).toEqual([['s2'], []]);
  });

  test('absence from a read is confirmed with getByIds', async () => {
    const { source, destination, apply } = await linked(DELETES);
    const record = source.table().get('s1')!;
    source.table().delete('s1');
    source.read();
    source.table().set('s1', record);
    await apply();
    expect(destination.attempts).toEqual([]);
  });

  test('too many deletes are held while other writes go on, and approval spares a record that came back', async () => {
    const { source, destination, settle, tasks, approve } = await linked({ ...DELETES, batchSize: 4 }, FIELDS, 12);
    const record = source.table().get('s2')!;
    for (let index = 2; index <= 12; index++) source.table().delete(`s${index}`);
    source.edit('s1', { a: 'new' });
    await settle();
    expect(await tasks('held')).toHaveLength(11);
    expect(destination.attempts).toMatchObject([{ operation: 'update' }]);
    source.table().set('s2', record);
    expect(await approve()).toBe(11);
    await settle(1);
    expect([...destination.table().keys()]).toEqual(['d1', 'd2']);
  });

  test('ten deletes pass by default, and maxDeletes lowers that; discarded deletes stay undone', async () => {
    for (const maxDeletes of [undefined, 9]) {
      const { source, destination, settle, discard } = await linked(
        { destination: { deletes: true, maxDeletes } },
        FIELDS,
        10,
      );
      source.table().clear();
      await settle(1);
      expect(await discard('held')).toBe(maxDeletes ? 10 : 0);
      await settle(1);
      expect(destination.rows()).toHaveLength(maxDeletes ? 10 : 0);
    }
  });

  test('after a read that the guard did not believe, even one delete is held', async () => {
    const { source, settle, tasks } = await linked(DELETES);
    source.table().clear();
    source.doubted = true;
    await settle(1);
    expect(await tasks('held')).toMatchObject([{ side: 'destination', id: 'd1' }]);
  });

  test('missing on a delete is success', async () => {
    const { source, destination, cycle, tasks } = await linked(DELETES);
    source.table().clear();
    destination.intercept = () => destination.table().clear();
    expect(await cycle()).toMatchObject({ deleted: 1 });
    expect(await tasks('dead', 'retry', 'approved')).toEqual([]);
  });
});

describe('rule 14: the dead stay dead unless asked', () => {
  /** An update that finds its target gone. */
  async function updateMissing(options: Partial<Options>, getByIds: boolean) {
    const pipeline = await linked(options);
    const { source, destination } = pipeline;
    destination.can.getByIds = getByIds;
    source.edit('s1', { a: 'new' });
    destination.intercept = ({ operation }) => void (operation === 'update' && destination.table().delete('d1'));
    await pipeline.settle();
    return pipeline;
  }

  describe.each([true, false])('with getByIds %s', (getByIds) => {
    test('the link closes, the lost edit is noted, and later edits create nothing', async () => {
      const { source, destination, settle, conflicts } = await updateMissing({}, getByIds);
      source.edit('s1', { a: 'newer' });
      await settle(0);
      expect(destination.rows()).toEqual([]);
      expect(await conflicts()).toMatchObject([{ field: null, winner: 'destination', lost: { a: 'new' } }]);
    });

    test('recreate makes the record again under a new key', async () => {
      const { source, destination, settle } = await updateMissing({ destination: { recreate: true } }, getByIds);
      source.edit('s1', { b: 'linked' });
      await settle();
      expect([...destination.table().values()]).toMatchObject([{ id: 'd2', a: 'new', b: 'linked' }]);
      expect(new Set(destination.writes.filter(({ id }) => !id).map(({ key }) => key)).size).toBe(2);
    });

    test.each([
      ['source', twice({ a: 'new', b: 'b0' })],
      ['destination', [[], []]],
    ] as const)('a delete that meets an unsynced edit is a dead letter, which the %s can win', async (winner, rows) => {
      const { source, dead, retry, settle, both } = await updateMissing({ source: { deletes: true } }, getByIds);
      expect(await dead()).toMatchObject([{ operation: 'delete', side: 'source', id: 's1', values: { a: 'new' } }]);
      expect(source.rows()).toHaveLength(1);
      await retry({ winner });
      await settle();
      expect([both(), await dead()]).toEqual([rows, []]);
    });

    test('a delete that has won takes no edit that was made after the decision', async () => {
      const { source, dead, retry, settle } = await updateMissing({ source: { deletes: true } }, getByIds);
      await retry({ winner: 'destination' });
      source.edit('s1', { b: 'later' });
      await settle();
      expect(await dead()).toMatchObject([{ operation: 'delete', values: { a: 'new', b: 'later' } }]);
      expect(source.rows()).toHaveLength(1);
    });

    test('nor one that was made while an outage held the delete up', async () => {
      const { source, dead, retry, cycle, settle } = await updateMissing({ source: { deletes: true } }, getByIds);
      await retry({ winner: 'destination' });
      source.intercept = () => outage();
      await cycle();
      source.intercept = undefined;
      source.edit('s1', { b: 'later' });
      await settle();
      expect(source.rows()).toHaveLength(1);
      expect(await dead()).toMatchObject([{ operation: 'delete', values: { a: 'new', b: 'later' } }]);
    });
  });

  test('missing is not believed when the record is there', async () => {
    const { source, destination, cycle, both, tasks } = await linked({ source: { deletes: true } });
    source.edit('s1', { a: 'new' });
    destination.intercept = ({ key }) => ({ key, kind: 'missing', error: 'HTTP 404' });
    await cycle();
    expect([both().flat().length, await tasks('retry')]).toMatchObject([2, [{ attempts: 2 }]]);
  });

  test('recreate on one side with deletes on the other is refused', () => {
    const entities = [{ from: 'Item', to: 'Item', fields: FIELDS }];
    const sides = { source: { deletes: true }, destination: { recreate: true } };
    expect(() => compile({ direction: 'two-way', entities, ...sides })).toThrow(
      /recreate on the destination and deletes on the source/,
    );
  });
});

describe('rule 15: drift pauses, never erases', () => {
  test.each<[string, (fields: Attribute[]) => unknown, RegExp]>([
    ['vanishes', (fields) => fields.splice(2, 1), /no field "a"/],
    [
      'turns read-only',
      (fields) => Object.assign(fields[2], { initializable: false, updateable: false }),
      /"a" of Item is read-only/,
    ],
    ['changes its type', (fields) => (fields[2].dataType = 'integer'), /"a" of Item changed from string to integer/],
    ['is required and unmapped', (fields) => fields.push({ apiName: 'z', nillable: false }), /required field "z"/],
  ])('a field that %s pauses the entity, which then goes on from its cursor', async (_, drift, problem) => {
    const { source, destination, settle, mappings } = await linked();
    const [before] = await mappings();
    const sound = structuredClone(destination.entities);
    drift(destination.entities[0].attributes);
    source.edit('s1', { b: 'new' });
    await settle(0);
    expect(await mappings()).toEqual([{ ...before, problem: expect.stringMatching(problem) }]);
    destination.entities = sound;
    await settle(1);
    expect([destination.rows(), (await mappings())[0].problem]).toEqual([[{ a: 'a0', b: 'new' }], undefined]);
  });

  test('new optional and defaulted fields pause nothing, and a start accepts a new type', async () => {
    const pipeline = await linked();
    const fields = pipeline.destination.entities[0].attributes;
    fields.push({ apiName: 'y' }, { apiName: 'z', nillable: false, defaultValue: 'z' });
    await pipeline.cycle();
    expect((await pipeline.mappings())[0].problem).toBeUndefined();
    fields[2].dataType = 'integer';
    pipeline.startedAt++;
    await pipeline.cycle();
    expect((await pipeline.mappings())[0].problem).toBeUndefined();
  });

  test('a newly mapped field, and a changed transform, are filled in from the store', async () => {
    const { source, destination, settle, change, apply } = await linked();
    source.edit('s1', { c: 'unmapped' });
    await settle(0);
    const b = { to: 'b', direction: 'one-way', transform: (b: string) => `${b}!` } as const;
    change({ direction: 'two-way', entities: [{ from: 'Item', to: 'Item', fields: { a: 'a', b, c: 'c' } }] });
    await apply();
    expect(destination.rows()).toEqual([{ a: 'a0', b: 'b0!', c: 'unmapped' }]);
  });
});

describe('rule 16: coercion loses nothing', () => {
  const typed = (from: (string | Attribute)[], to: Attribute[], fields: EntityMapping['fields']) =>
    setUp(opened, [[entity('Item', from)], [entity('Item', to)]], { entities: [{ from: 'Item', to: 'Item', fields }] });

  test('a value that cannot be converted is a dead letter, and nothing of its record is written', async () => {
    const target = [{ apiName: 'n', dataType: 'integer', nillable: false }, { apiName: 'b' }];
    const { source, destination, settle, dead } = await typed(['n', 'b'], target, { n: 'n', b: 'b' });
    for (const n of ['42', '4.2', null, undefined]) source.add({ n, b: 'b' });
    await settle(1);
    source.edit('s1', { n: 'many', b: 'changed' });
    await settle(1);
    expect(destination.rows()).toEqual([{ n: 42, b: 'b' }]);
    expect((await dead()).map(({ operation, reason }) => `${operation}: ${reason}`)).toEqual([
      'create: The value "4.2" for "n" cannot become an integer.',
      'create: The required field "n" has no value.',
      'create: The required field "n" has no value.',
      'update: The value "many" for "n" cannot become an integer.',
    ]);
  });

  test('absent leaves alone, null clears, and another spelling of a value is no change', async () => {
    const fields = [
      { apiName: 'a' },
      { apiName: 'at', dataType: 'datetime' },
      { apiName: 'tags', dataType: 'picklist', isMultiValueField: true },
    ];
    const { source, destination, settle } = await typed(fields, fields, { a: 'a', at: 'at', tags: 'tags' });
    source.add({ a: 'kept', at: '2026-01-02T03:00:00+02:00', tags: ['y', 'x'] });
    await settle(1);
    source.edit('s1', { a: undefined, at: '2026-01-02 01:00:00', tags: ['x', 'y', 'x'] });
    await settle(0);
    expect(destination.rows()).toEqual([{ a: 'kept', at: '2026-01-02T01:00:00.000Z', tags: ['x', 'y'] }]);
    source.edit('s1', { a: null });
    await settle(1);
    expect(destination.writes.at(-1)!.values).toEqual({ a: null });
  });

  test('a password appears in no dead letter or conflict', async () => {
    const pin = { apiName: 'pin', dataType: 'password' };
    const { source, destination, settle, dead, conflicts } = await typed([pin], [{ apiName: 'pin', length: 12 }], {
      pin: 'pin',
    });
    for (const value of ['secret-fine', 'secret-"no"', 'secret-far-too-long']) source.add({ pin: value });
    destination.intercept = ({ key, values }) =>
      values.pin.includes('no') ? { key, kind: 'rejected', error: JSON.stringify(values) } : undefined;
    await settle(1);
    destination.edit('d1', { pin: 'secret-other' });
    await settle(1);
    const shown = [...(await dead()), ...(await conflicts())];
    expect(shown).toHaveLength(3);
    expect(JSON.stringify(shown)).not.toContain('secret');
  });

  test('a transform that throws or gives NaN is a dead letter', async () => {
    const n = { to: 'n', transform: (text: string) => Number(text.trim()) };
    const { source, settle, dead } = await typed(['n'], [{ apiName: 'n', dataType: 'double' }], { n });
    for (const value of ['x', null]) source.add({ n: value });
    await settle(1);
    expect((await dead()).map(({ reason }) => reason)).toEqual([
      'The transform of "n" failed: it gave NaN',
      expect.stringContaining('The transform of "n" failed: Cannot read'),
    ]);
  });

  test('initializable and updateable keep a field out of creates and updates', async () => {
    const target = [
      { apiName: 'a', initializable: false },
      { apiName: 'b', updateable: false },
    ];
    const { source, destination, cycle, settle } = await typed(['a', 'b'], target, FIELDS);
    source.add({ a: 'a0', b: 'b0' });
    await cycle();
    expect(destination.attempts.map(({ values }) => values)).toEqual([{ b: 'b0' }, { a: 'a0' }]);
    source.edit('s1', { b: 'b1' });
    await settle(0);
  });
});
