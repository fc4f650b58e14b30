import { openTestStore, setUp, type Options, type TestStore } from './harness';
import { entity, outage, type System } from './system';

let opened: TestStore;
beforeAll(async () => (opened = await openTestStore()));
afterAll(() => opened.close());

const HOUR_MS = 3_600_000;
const GUARDED = { destination: { deletes: true, maxDeletes: 1 } };

/** A two-way pipeline with `count` records that are in step. The field `note` is not mapped. */
async function linked(options: Partial<Options>, count: number, match?: string[]) {
  const item = [entity('Item', ['email', 'name', 'note'])];
  const entities = [{ from: 'Item', to: 'Item', fields: { email: 'email', name: 'name' }, match }];
  const pipeline = await setUp(opened, [item, item], { direction: 'two-way', entities, ...options });
  for (let index = 0; index < count; index++) pipeline.source.add({ email: `${index}@x` });
  await pipeline.settle(1);

  let touches = 0;
  async function failLookUp(system: System, id: string, failing = system, meanwhile = () => {}) {
    system.edit(id, { note: `touched ${++touches}` });
    failing.beforeFetch = () => outage('retry');
    await pipeline.cycle();
    failing.beforeFetch = undefined;
    meanwhile();
    pipeline.advance(HOUR_MS);
    await pipeline.settle();
  }
  return { ...pipeline, failLookUp };
}

/** Runs cycles in which the system refuses every write. */
async function refuseAll(system: System, settle: () => Promise<void>, error = 'HTTP 422') {
  system.intercept = ({ key }) => ({ key, kind: 'rejected', error });
  await settle();
  system.intercept = undefined;
}

describe('a lookup that fails decides nothing', () => {
  test('about a discarded update, and loses no newer one', async () => {
    const { source, destination, settle, discard, failLookUp } = await linked({}, 1);
    source.edit('s1', { name: 'bad' });
    await refuseAll(destination, settle);
    await discard();
    await failLookUp(source, 's1');
    expect(destination.rows()).toEqual([{ email: '0@x' }]);
    source.edit('s1', { name: 'good' });
    await failLookUp(source, 's1');
    expect(destination.rows()).toEqual([{ email: '0@x', name: 'good' }]);
  });

  test('about a discarded create, and loses no newer one', async () => {
    const { source, destination, settle, discard, failLookUp } = await linked({ direction: 'one-way' }, 0, ['email']);
    source.add({ email: 'a@x', name: 'bad' });
    await refuseAll(destination, settle, 'The name is taken.');
    await discard();
    // A match that must be looked up, and then turns out to be gone.
    async function failLookUpOfMatch() {
      const id = destination.add({ email: 'a@x' });
      await failLookUp(source, 's1', destination, () => void destination.table().delete(id));
    }
    await failLookUpOfMatch();
    // An update there makes room for the creates that were refused, which this one no longer is.
    source.add({ email: 'b@x' });
    await settle();
    source.edit('s2', { name: 'Bo' });
    await settle();
    expect(destination.rows()).toEqual([{ email: 'b@x', name: 'Bo' }]);
    source.edit('s1', { name: 'good' });
    await failLookUpOfMatch();
    expect(destination.rows()).toContainEqual({ email: 'a@x', name: 'good' });
  });

  test('about a discarded link', async () => {
    const { source, destination, settle, discard, dead, failLookUp } = await linked({ direction: 'one-way' }, 0, [
      'email',
    ]);
    for (const name of ['One', 'Two']) destination.add({ email: 'a@x', name });
    source.add({ email: 'a@x' });
    await settle();
    expect(await discard()).toBe(1);
    await failLookUp(source, 's1', destination);
    expect(await dead()).toEqual([]);
  });

  test('about a record that is to be linked', async () => {
    const { source, destination, settle, retry, failLookUp } = await linked({ direction: 'one-way' }, 0);
    source.add({ email: 'a@x', name: 'Ann' });
    await refuseAll(destination, settle);
    await retry({ linkTo: destination.add({ email: 'a@x' }) });
    await failLookUp(destination, 'd1');
    expect(destination.rows()).toMatchObject([{ email: 'a@x', name: 'Ann' }]);
  });

  test('about an approved delete', async () => {
    const { source, destination, settle, approve, failLookUp } = await linked(GUARDED, 2);
    source.table().clear();
    await settle(1);
    await approve();
    await failLookUp(destination, 'd1');
    expect(destination.rows()).toEqual([]);
  });

  test('about a discarded delete', async () => {
    const { source, destination, settle, discard, failLookUp } = await linked(GUARDED, 2);
    source.table().clear();
    await settle(1);
    expect(await discard('held')).toBe(2);
    await failLookUp(destination, 'd1');
    expect(destination.rows()).toHaveLength(2);
  });

  test('about a held delete', async () => {
    const { source, destination, settle, tasks, failLookUp } = await linked(GUARDED, 2);
    source.table().delete('s1');
    source.doubted = true;
    await settle(1);
    source.doubted = false;
    await failLookUp(destination, 'd1');
    expect([destination.rows().length, await tasks('held')]).toMatchObject([2, [{ id: 'd1' }]]);
  });

  test("about a record whose counterpart's id was given to another", async () => {
    const { source, destination, settle, dead, failLookUp } = await linked({ source: { deletes: true } }, 1);
    destination.nextId = () => 'd1';
    source.add({ email: 'other@x' });
    await settle();
    await failLookUp(source, 's1');
    expect(source.rows()).toHaveLength(2);
    expect(await dead()).toMatchObject([{ id: 's1', reason: expect.stringContaining('to another record') }]);
  });
});

test("the approval of a read's hold lets no later deletion past the guard", async () => {
  const { ref, source, settle, tasks, mappings } = await linked(GUARDED, 5);
  await opened.store.pipelineTasks.approveHeld(ref, [], new Map([[(await mappings())[0].ref, 40]]));
  await settle();
  source.table().clear();
  await settle(1);
  expect(await tasks('held')).toHaveLength(5);
});

test('a winner for all dead letters leaves out those that offer none', async () => {
  const { source, destination, settle, retry } = await linked(GUARDED, 1);
  source.table().clear();
  await refuseAll(destination, settle);
  expect(await retry({ winner: 'destination' })).toBe(1);
  await settle();
  expect([source.rows(), destination.rows()]).toEqual([[], []]);
});

test('a winner that is not on offer deletes nothing', async () => {
  const { source, destination, settle, retry, dead } = await linked({ direction: 'one-way', ...GUARDED }, 1);
  source.table().clear();
  source['copies'].get('Item')!.clear();
  destination.edit('d1', { note: 'touched' });
  await settle();
  await retry({ winner: 'destination' });
  await settle();
  expect(destination.rows()).toHaveLength(1);
  expect(await dead()).toMatchObject([{ winners: ['source'], reason: expect.not.stringContaining('create it again') }]);
});

test("a link that was asked for outlasts the wait for another record's create", async () => {
  const { source, destination, cycle, settle, retry, dead, discard } = await linked({}, 0);
  source.add({ email: 'a@x' });
  await refuseAll(destination, settle);
  destination.add({ email: 'a@x' });
  source.intercept = () => outage('retry');
  await settle();
  source.intercept = undefined;
  await retry({ linkTo: 'd1' }, (await dead()).find(({ id }) => id === 's1')!.ref);
  await cycle();
  await discard();
  await settle();
  expect([source.rows().length, destination.rows().length]).toEqual([1, 1]);
});

test('a create of unknown outcome is not taken to be a match that the person passed over', async () => {
  const { source, destination, cycle, settle, retry, dead, advance } = await linked({ direction: 'one-way' }, 1, [
    'email',
  ]);
  destination.add({ email: '0@x', name: 'Unrelated' });
  source.add({ email: '0@x', name: 'New' });
  await settle();
  expect(await dead()).toMatchObject([{ operation: 'link' }]);
  await retry({ create: true });
  destination.intercept = () => outage();
  await cycle();
  destination.intercept = undefined;
  await settle();
  source.edit('s1', { email: 'moved@x' });
  await settle();
  advance(HOUR_MS);
  await settle();
  expect(destination.rows().map(({ name }) => name)).toEqual([undefined, 'Unrelated', 'New']);
});
