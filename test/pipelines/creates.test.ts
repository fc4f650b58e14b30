import type { Attribute, EntityMapping } from '../../sdk';
import { startPostgres } from '../support/postgres';
import { Crash, openTestStore, setUp, type Options, type TestStore } from './harness';
import { entity, outage } from './system';

const OVERLAP_MS = 5 * 60_000;

describe.each(['sqlite', 'postgres'])('on %s', (dialect) => {
  let opened: TestStore;
  let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
  beforeAll(async () => {
    postgres = dialect === 'postgres' ? await startPostgres() : undefined;
    opened = await openTestStore(await postgres?.createDatabase());
  });
  afterAll(async () => {
    await opened.close();
    await postgres?.stop();
  });

  function contacts(options: Partial<Options> = {}, mapping: Partial<EntityMapping> = {}, more: Attribute[] = []) {
    return setUp(opened, [[entity('Contact', ['email', 'name'])], [entity('User', ['mail', 'name', 'key', ...more])]], {
      entities: [{ from: 'Contact', to: 'User', fields: { email: 'mail', name: 'name' }, ...mapping }],
      ...options,
    });
  }

  /** Runs a cycle that dies just after the destination has applied a write. */
  async function crashAfterWrite(pipeline: Awaited<ReturnType<typeof contacts>>) {
    pipeline.destination.intercept = (_write, apply) => {
      apply();
      throw new Crash();
    };
    await expect(pipeline.cycle()).rejects.toThrow(Crash);
    pipeline.destination.intercept = undefined;
  }

  describe('rule 4: the feed cursor follows the outcome', () => {
    test('a crash before the outcome is recorded leaves the cursor, and the change is applied later', async () => {
      const pipeline = await contacts();
      const id = pipeline.source.add({ email: 'a@x', name: 'Ann' });
      await pipeline.settle();
      const [{ state: before }] = await pipeline.mappings();
      pipeline.source.edit(id, { name: 'Anna' });
      pipeline.destination.intercept = () => {
        throw new Crash();
      };
      await expect(pipeline.cycle()).rejects.toThrow(Crash);
      expect((await pipeline.mappings())[0].state.cursors).toEqual(before.cursors);
      pipeline.destination.intercept = undefined;
      await pipeline.cycle();
      expect(pipeline.destination.rows()).toEqual([{ mail: 'a@x', name: 'Anna' }]);
    });

    test('several changes to a record become one write of its latest state', async () => {
      const { source, destination, cycle } = await contacts();
      const id = source.add({ email: 'a@x', name: '1' });
      for (const name of ['2', '3']) {
        source.read();
        source.edit(id, { name });
      }
      await cycle();
      expect(destination.writes).toMatchObject([{ operation: 'create', values: { name: '3' } }]);
    });

    test('a worker that has been fenced out can record nothing', async () => {
      const { ref, mappings, cycle } = await contacts();
      await cycle();
      const stale = await opened.store.pipelines.claim(ref);
      await cycle();
      const [mapping] = await mappings();
      const commit = opened.store.ledger.commit(stale, mapping.ref, {
        state: { cursors: { source: '9' }, indexed: {} },
      });
      await expect(commit).rejects.toMatchObject({ code: 'stale_claim' });
      expect(await mappings()).toEqual([mapping]);
    });
  });

  describe('rule 5: ids map one to one', () => {
    test('ids of any length and characters are linked', async () => {
      const { source, destination, settle } = await contacts({ direction: 'two-way' });
      const ids = ['a\0b', 'x'.repeat(4000), 'é|\ud83d', '0'];
      source.nextId = () => ids[source.table().size];
      ids.forEach((_, index) => source.add({ email: `${index}@x`, name: 'old' }));
      await settle(1);
      for (const id of destination.table().keys()) destination.edit(id, { name: 'new' });
      await settle(1);
      expect([...source.table()].map(([id, { name }]) => [id, name])).toEqual(ids.map((id) => [id, 'new']));
    });

    test('a link outlives a delete, so a record that comes back is not created twice', async () => {
      const { source, destination, settle } = await contacts();
      const id = source.add({ email: 'a@x', name: 'Ann' });
      await settle(1);
      const record = source.table().get(id)!;
      source.table().delete(id);
      await settle(1);
      source.table().set(id, { ...record, name: 'Back' });
      await settle(1);
      expect(destination.rows()).toEqual([{ mail: 'a@x', name: 'Back' }]);
    });

    test("a create that is answered with another link's id deletes nothing, and asks", async () => {
      const pipeline = await contacts({ direction: 'two-way', source: { deletes: true } });
      const { source, destination } = pipeline;
      const first = source.add({ email: 'a@x', name: 'Ann' });
      await pipeline.settle(1);
      destination.nextId = () => 'd1';
      source.add({ email: 'b@x', name: 'Bob' });
      await pipeline.settle();
      expect(source.rows().map(({ name }) => name)).toEqual(['Ann', 'Bob']);
      expect(await pipeline.dead()).toMatchObject([
        { id: first, reason: expect.stringContaining('to another record') },
      ]);
      destination.nextId = () => 'd2';
      await pipeline.retry({ winner: 'source' });
      await pipeline.settle();
      expect(destination.rows().map(({ name }) => name)).toEqual(['Bob', 'Ann']);
    });

    test('the id of a deleted record can be given to a new one', async () => {
      const { source, destination, settle } = await contacts({ direction: 'two-way', destination: { deletes: true } });
      destination.nextId = () => 'reused';
      const id = source.add({ email: 'a@x', name: 'Ann' });
      await settle(1);
      source.table().delete(id);
      await settle(1);
      destination.add({ mail: 'b@x', name: 'Bob' });
      await settle();
      expect(source.rows()).toEqual([{ email: 'b@x', name: 'Bob' }]);
    });
  });

  describe('rule 6: match before creating', () => {
    test('nothing is created until both sides have been read, even one-way', async () => {
      const { source, destination, apply } = await contacts();
      source.add({ email: 'a@x' });
      source.read();
      await apply();
      expect(destination.attempts).toEqual([]);
      destination.read();
      expect(await apply()).toMatchObject({ created: 1 });
    });

    test('one hit links, whatever its case and spaces; a value fills a blank, and other differences are conflicts', async () => {
      const { source, destination, settle, conflicts } = await contacts({ direction: 'two-way' }, { match: ['email'] });
      source.add({ email: 'Ann@X', name: null });
      destination.add({ mail: ' ann@x ', name: 'Ann' });
      await settle();
      expect(source.rows()).toEqual([{ email: 'Ann@X', name: 'Ann' }]);
      expect(destination.rows()).toEqual([{ mail: 'Ann@X', name: 'Ann' }]);
      expect(await conflicts()).toMatchObject([{ field: 'email', winner: 'source', lost: ' ann@x ' }]);
    });

    test('empty values never match', async () => {
      const { source, destination, settle } = await contacts({}, { match: ['email'] });
      source.add({ email: ' ', name: 'Ann' });
      destination.add({ mail: ' ', name: 'Bob' });
      await settle(1);
      expect(destination.rows().map(({ name }) => name)).toEqual(['Bob', 'Ann']);
    });

    test('several hits are a dead letter, which a person settles by naming one', async () => {
      const { source, destination, settle, dead, retry } = await contacts(
        { direction: 'two-way' },
        { match: ['email'] },
      );
      source.add({ email: 'a@x', name: 'Ann' });
      const twins = [destination.add({ mail: 'a@x' }), destination.add({ mail: 'a@x' })];
      await settle(1);
      const [letter] = await dead();
      expect(letter).toMatchObject({
        side: 'source',
        operation: 'link',
        reason: expect.stringContaining(twins.join(', ')),
      });
      expect([...source.attempts, ...destination.attempts]).toEqual([]);
      await retry({ linkTo: twins[1] }, letter.ref);
      await settle(1);
      expect(destination.rows()).toEqual([{ mail: 'a@x' }, { mail: 'a@x', name: 'Ann' }]);
    });

    test('a hit that is already linked is a dead letter, even in the same page', async () => {
      const { source, destination, settle, dead, retry } = await contacts({}, { match: ['email'] });
      const [first, second] = ['Ann', 'Bob'].map((name) => source.add({ email: 'a@x', name }));
      await settle(1);
      expect(await dead()).toMatchObject([{ id: second, reason: expect.stringContaining(`linked to ${first}`) }]);
      await retry({ create: true });
      await settle(1);
      expect(destination.rows().map(({ name }) => name)).toEqual(['Ann', 'Bob']);
    });

    test('a hit that has gone since it was read is not linked, which would pass for a delete', async () => {
      const { source, destination, apply, cycle } = await contacts(
        { direction: 'two-way', source: { deletes: true } },
        { match: ['email'] },
      );
      source.add({ email: 'a@x', name: 'Ann' });
      const twin = destination.add({ mail: 'a@x' });
      [source, destination].forEach((system) => system.read());
      destination.table().delete(twin);
      await apply();
      // The lookup may only be lagging, so it is the next read that decides.
      expect([source.rows().length, destination.rows()]).toEqual([1, []]);
      await cycle();
      expect([source.rows().length, destination.rows()]).toEqual([1, [{ mail: 'a@x', name: 'Ann' }]]);
    });
  });

  describe('rule 8: a create survives a crash', () => {
    test('an idempotent create is sent again with the same key, and what it made is not copied back', async () => {
      const pipeline = await contacts({ direction: 'two-way' });
      const { source, destination } = pipeline;
      destination.can.idempotentCreate = true;
      source.add({ email: 'a@x', name: 'Ann' });
      await crashAfterWrite(pipeline);
      await pipeline.settle();
      expect(destination.attempts.map(({ key }) => key)).toEqual([
        destination.writes[0].key,
        destination.writes[0].key,
      ]);
      expect([source.rows().length, destination.rows().length]).toEqual([1, 1]);
    });

    test.each([{ keyField: 'key' }, { match: ['email'] }])(
      'with %j the record is found, and linked',
      async (safety) => {
        const pipeline = await contacts({ direction: 'two-way' }, safety);
        const { source, destination } = pipeline;
        const id = source.add({ email: 'a@x', name: 'Ann' });
        await crashAfterWrite(pipeline);
        source.edit(id, { name: 'Anna' });
        await pipeline.settle();
        expect(destination.attempts.map(({ operation }) => operation)).toEqual(['create', 'update']);
        expect([source.rows(), destination.rows()]).toMatchObject([[{ name: 'Anna' }], [{ name: 'Anna' }]]);
      },
    );

    test('a record that is not found is sent again only after the overlap, and new records wait meanwhile', async () => {
      const pipeline = await contacts({ direction: 'two-way' }, { match: ['email'] });
      const { source, destination } = pipeline;
      source.add({ email: 'a@x' });
      destination.intercept = ({ key }) => ({ key, kind: 'retry', error: 'HTTP 504' });
      await pipeline.cycle();
      destination.intercept = undefined;
      destination.add({ mail: 'new@x' });
      await pipeline.settle(1);
      expect([destination.attempts.length, source.attempts.length]).toEqual([1, 0]);
      pipeline.advance(OVERLAP_MS);
      await pipeline.settle(1);
      expect(destination.attempts.map(({ key }) => key)).toEqual([
        destination.writes[0].key,
        destination.writes[0].key,
      ]);
      expect(source.rows().map(({ email }) => email)).toEqual(['a@x', 'new@x']);
    });

    test('with nothing to find it by, it is a dead letter rather than a duplicate, and holds up no later record', async () => {
      const pipeline = await contacts({ direction: 'two-way' });
      const { source, destination } = pipeline;
      const id = source.add({ email: 'a@x' });
      await crashAfterWrite(pipeline);
      pipeline.advance(OVERLAP_MS);
      await pipeline.cycle();
      source.edit(id, { name: 'Ann' });
      destination.add({ mail: 'later@x' });
      await pipeline.settle();
      expect(await pipeline.dead()).toMatchObject([{ id, reason: expect.stringContaining('may have reached') }]);
      expect(destination.attempts).toHaveLength(1);
      expect(source.rows().map(({ email }) => email)).toEqual(['a@x', 'later@x']);
      await pipeline.retry({ linkTo: 'd1' });
      await pipeline.settle();
      expect(destination.rows()).toEqual([{ mail: 'a@x', name: 'Ann' }, { mail: 'later@x' }]);
      expect(source.rows()).toHaveLength(2);
    });

    test('a retry is spent once its create is sent, even if an outage hides the outcome', async () => {
      const { source, destination, cycle, settle, dead, retry } = await contacts();
      source.add({ email: 'a@x' });
      destination.intercept = ({ key }) => ({ key, kind: 'rejected', error: 'HTTP 422' });
      await settle();
      await retry();
      destination.intercept = (_write, apply) => outage(apply());
      await cycle();
      destination.intercept = undefined;
      await settle();
      expect(destination.rows()).toEqual([{ mail: 'a@x' }]);
      expect(await dead()).toMatchObject([{ reason: expect.stringContaining('may have reached') }]);
    });

    test('a retry of all can leave out the creates that may have arrived', async () => {
      const pipeline = await contacts();
      const { source, destination } = pipeline;
      const id = source.add({ email: 'a@x' });
      await crashAfterWrite(pipeline);
      source.add({ email: 'b@x' });
      destination.intercept = ({ key }) => ({ key, kind: 'rejected', error: 'HTTP 422' });
      await pipeline.settle();
      destination.intercept = undefined;
      expect(await opened.store.pipelineTasks.retryDead(pipeline.ref, {}, undefined, { skipUncertain: true })).toBe(1);
      await pipeline.settle();
      expect([await pipeline.dead(), destination.rows()]).toMatchObject([[{ id }], [{ mail: 'a@x' }, { mail: 'b@x' }]]);
    });
  });

  describe('rule 10: records fail alone', () => {
    test('a refused record is a dead letter at once, blocks no other, and is retried by a newer change', async () => {
      const { source, destination, settle, dead } = await contacts();
      const [, bad] = ['a@x', 'bad', 'c@x'].map((email) => source.add({ email }));
      destination.intercept = ({ key, values }) =>
        values.mail === 'bad' ? { key, kind: 'rejected', error: 'HTTP 422' } : undefined;
      await settle(1);
      expect(destination.rows()).toEqual([{ mail: 'a@x' }, { mail: 'c@x' }]);
      expect(await dead()).toMatchObject([
        { id: bad, operation: 'create', reason: 'HTTP 422', attempts: 1, values: { mail: 'bad' } },
      ]);
      source.edit(bad, { email: 'b@x' });
      await settle(1);
      expect([await dead(), destination.rows().length]).toEqual([[], 3]);
    });

    test('retry backs off exponentially for five attempts; the dead letter can be retried or discarded', async () => {
      const pipeline = await contacts();
      const { source, destination } = pipeline;
      const id = source.add({ email: 'a@x' });
      await pipeline.settle(1);
      source.edit(id, { name: 'Ann' });
      destination.intercept = ({ key }) => ({ key, kind: 'retry', error: 'HTTP 500' });
      const attempts = [];
      for (let tick = 0; tick < 20; tick++, pipeline.advance(30_000)) {
        await pipeline.cycle();
        attempts.push(destination.attempts.length - 1);
      }
      expect([1, 2, 3, 4, 5, 6].map((count) => attempts.indexOf(count))).toEqual([0, 1, 3, 7, 15, -1]);
      expect(await pipeline.dead()).toMatchObject([{ operation: 'update', attempts: 5, reason: 'HTTP 500' }]);

      destination.intercept = ({ key }) => ({ key, kind: 'rejected', error: 'HTTP 409' });
      await pipeline.retry();
      await pipeline.settle(1);
      expect(await pipeline.dead()).toMatchObject([{ attempts: 1, reason: 'HTTP 409' }]);
      expect(await pipeline.discard()).toBe(1);
      destination.intercept = undefined;
      await pipeline.settle(0);
      expect([await pipeline.dead(), destination.rows()]).toEqual([[], [{ mail: 'a@x' }]]);
    });

    test('a create that keeps failing is looked for after each attempt, and then given up', async () => {
      const pipeline = await contacts({}, { keyField: 'key' });
      pipeline.source.add({ email: 'a@x' });
      pipeline.destination.intercept = () => null;
      for (let count = 0; count < 8; count++, pipeline.advance(OVERLAP_MS)) await pipeline.cycle();
      expect(pipeline.destination.attempts).toHaveLength(5);
      expect(await pipeline.dead()).toMatchObject([{ attempts: 5, reason: expect.stringContaining('no result') }]);
    });

    test('an outage pauses the batch, keeps the results so far and spends no attempt', async () => {
      const { source, destination, cycle, dead, advance } = await contacts({ batchSize: 2 });
      for (const email of ['a@x', 'b@x', 'c@x', 'd@x']) source.add({ email });
      destination.intercept = ({ key, values }) =>
        values.mail === 'a@x' ? undefined : { key, kind: 'paused', error: 'HTTP 429' };
      for (let count = 0; count < 8; count++, advance(3_600_000)) expect((await cycle()).outcome).toBe('paused');
      expect(new Set(destination.attempts.map(({ values }) => values.mail))).toEqual(new Set(['a@x', 'b@x']));
      destination.intercept = undefined;
      await cycle();
      expect([await dead(), destination.rows().length]).toEqual([[], 4]);
    });

    test('a record that cannot be fetched fails alone, and an outage while fetching loses nothing', async () => {
      const { source, destination, cycle, settle, tasks } = await contacts();
      const ids = ['a@x', 'b@x'].map((email) => source.add({ email }));
      await settle(1);
      ids.forEach((id) => source.edit(id, { name: 'new' }));
      destination.beforeFetch = outage;
      expect((await cycle()).outcome).toBe('paused');
      destination.beforeFetch = (asked) => void (asked.includes('d1') && outage('retry'));
      await cycle();
      expect(destination.rows().map(({ name }) => name)).toEqual([undefined, 'new']);
      expect(await tasks('retry')).toMatchObject([{ id: ids[0], operation: 'read', attempts: 1 }]);
    });
  });

  test('a plan shows every write, parents and children too, and makes none', async () => {
    const parent = { apiName: 'account', dataType: 'reference', referenceTo: 'Account', nillable: false };
    const entities = [
      entity('Account', ['name']),
      entity('Contact', ['name', parent, { apiName: 'pin', dataType: 'password' }]),
    ];
    const pipeline = await setUp(opened, [entities, entities], {
      destination: { deletes: true },
      entities: [
        { from: 'Account', to: 'Account', fields: { name: 'name' } },
        { from: 'Contact', to: 'Contact', fields: { name: 'name', account: 'account', pin: 'pin' } },
      ],
    });
    const { source, destination } = pipeline;
    const [kept, gone] = ['Kept', 'Gone'].map((name) => source.add({ name }));
    await pipeline.settle(1);
    source.edit(kept, { name: 'Renamed' });
    source.table().delete(gone);
    source.add({ name: 'Ann', account: source.add({ name: 'New' }), pin: 'hunter22' }, 'Contact');
    source.read();
    destination.attempts = [];

    for (let again = 0; again < 2; again++) await pipeline.apply({ plan: true });
    expect(destination.attempts).toEqual([]);
    const planned = await pipeline.planned();
    expect(planned).toMatchObject([
      { operation: 'update', id: 'd1', values: { name: 'Renamed' } },
      { operation: 'create', id: '-1', values: { name: 'New' } },
      { operation: 'create', mapping: 'Contact → Contact', values: { name: 'Ann', account: '-1', pin: '********' } },
      { operation: 'delete', id: 'd2' },
    ]);
    await pipeline.apply();
    expect(destination.writes.slice(2).map(({ operation }) => operation)).toEqual(
      planned.map(({ operation }) => operation),
    );
  });
});
