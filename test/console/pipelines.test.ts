import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { connectSqlite, pipelineApi, sqlConnectors } from '../pipelines/stack-support';
import { testExpiry } from './expiry';
import {
  ITEMS_SYNC,
  button,
  confirm,
  dialog,
  expectAccessible,
  expectToFit,
  items,
  link,
  panel,
  row,
  see,
  seeFact,
  seeText,
  useConsole,
} from './harness';

const world = useConsole({ hosted: true });

const PIPELINE = `import { createPipeline } from 'syncline';

export default createPipeline({
  source: { integration: 'shop' },
  destination: { integration: 'warehouse', deletes: true, maxDeletes: 1 },
  direction: 'two-way',
  frequency: 'every hour',
  entities: [{ from: 'products', to: 'stock', fields: { title: 'label' } }],
});
`;

const NOTES = `import { createPipeline } from 'syncline';

export default createPipeline({
  source: { integration: 'crm' },
  destination: { integration: 'desk', deletes: true },
  direction: 'two-way',
  frequency: 'every hour',
  conflict: 'manual',
  entities: [{ from: 'notes', to: 'notes', fields: { title: 'title', body: 'body' } }],
});
`;
const NOTES_TABLE = 'create table notes (id integer primary key autoincrement, title text, body text);';

const feedTable = (table: string, deletes: boolean) => `import { createPipeline } from 'syncline';

export default createPipeline({
  source: { integration: 'store' },
  destination: { integration: 'depot', deletes: ${deletes} },
  entities: [{ from: 'Item', to: '${table}', fields: { name: 'name' } }],
});
`;

beforeAll(() =>
  world.stack.deploy({
    ...sqlConnectors('shop', 'warehouse', 'crm', 'desk', 'depot'),
    'pipelines/catalogue.ts': PIPELINE,
    'pipelines/notes.ts': NOTES,
    'store/syncs/items.ts': ITEMS_SYNC,
    'pipelines/kept.ts': feedTable('kept', false),
    'pipelines/copied.ts': feedTable('copied', true),
  }),
);

/** Both sides of a pipeline, with one note that is in step. */
async function linkNote(id: string) {
  const crm = await connectSqlite(
    world.stack,
    'crm',
    id,
    `${NOTES_TABLE} insert into notes values (1, 'Hello', 'Text')`,
  );
  const desk = await connectSqlite(world.stack, 'desk', id, NOTES_TABLE);
  const pipeline = await pipelineApi(world.stack, 'notes', id);
  await pipeline.cycle();
  return { crm, desk, pipeline, address: pipeline.path.replace('/v1', '') };
}

test('retries a dead letter, shows a conflict, the mapping and both schemas, and approves held deletions', async () => {
  const { stack } = world;
  const shop = await connectSqlite(
    stack,
    'shop',
    'main',
    `create table products (id integer primary key autoincrement, title text not null);
     insert into products (title) values ('Lamp'), ('Chair')`,
  );
  const warehouse = await connectSqlite(
    stack,
    'warehouse',
    'main',
    `create table stock (id integer primary key autoincrement, label text not null);
     create trigger picky before insert on stock when new.label = 'Chair'
       begin select raise(abort, 'chairs are not stocked'); end`,
  );
  const labels = () => warehouse.all('select label from stock order by id').map(({ label }) => label);

  const page = await world.open();
  await seeText(page, '1 dead letter');
  await link(row(page, '1 dead letter'), 'catalogue').click();
  const letter = row(page, 'chairs are not stocked');
  await see(letter);
  await expectAccessible(page);
  expect(labels()).toEqual(['Lamp']);

  warehouse.exec('drop trigger picky');
  await button(letter, 'Retry').click();
  await seeText(page, 'There are no dead letters.');
  await seeFact(page, 'Linked records', '2');
  expect(labels()).toEqual(['Lamp', 'Chair']);

  const pipeline = await pipelineApi(stack, 'catalogue', 'main');
  await pipeline.cycle();
  shop.exec("update products set title = 'Desk lamp' where id = 1");
  warehouse.exec("update stock set label = 'Floor lamp' where id = 1");
  await button(page, 'Run now').click();
  await link(page, 'Conflicts').click();
  await see(row(page, /title\s*Source\s*"Desk lamp"\s*"Floor lamp"/));

  await row(page, 'Desk lamp').getByRole('link').click();
  await seeText(page.getByRole('group', { name: 'Lost' }), 'Floor lamp');
  await page.keyboard.press('Escape');

  await link(page, 'Mapping').click();
  await see(row(page, /title.*label\s*The source wins/));
  await expectAccessible(page);
  await link(page, 'Schemas').click();
  await seeText(page.getByRole('table', { name: 'Fields of products in the source' }), 'title');
  await seeText(page.getByRole('table', { name: 'Fields of stock in the destination' }), 'label');
  await expectAccessible(page);
  await link(page.getByRole('navigation', { name: 'Pages' }), 'Pipelines').click();
  await see(row(page, /Current\s*catalogue.*main/));

  shop.exec("insert into products (title) values ('Desk'); delete from products where id < 3");
  await pipeline.cycle({ resync: true });
  await link(page, 'Held deletions').click();
  await seeText(page, '2 deletions held');
  await link(row(page, '2 deletions held'), 'catalogue').click();
  await see(page.getByRole('table', { name: 'Unwritten changes' }));
  expect(labels()).toHaveLength(3);
  await confirm(page, 'Approve deletion', 'Delete the records');
  await seeText(page, 'No deletion is held.');
  await pipeline.until('the cycle', ({ pending }) => !pending);
  expect(labels()).toEqual(['Desk']);
  for (const database of [shop, warehouse]) database.close();
});

test('retries all dead letters but the creates that may have arrived', async () => {
  const notes = "insert into notes (title) values ('One'), ('Two')";
  const closed = "create trigger closed before insert on notes begin select raise(abort, 'closed'); end";
  const crm = await connectSqlite(world.stack, 'crm', 'shut', NOTES_TABLE + notes);
  const desk = await connectSqlite(world.stack, 'desk', 'shut', NOTES_TABLE + closed);
  const pipeline = await pipelineApi(world.stack, 'notes', 'shut');
  await pipeline.cycle();
  const page = await world.open(pipeline.path.replace('/v1', ''));
  await button(page, 'Retry all').click();
  await seeText(dialog(page), 'Creates that may have arrived are left out');
  await expectToFit(page, 'retry-all');
  desk.exec('drop trigger closed');
  const sent = page.waitForRequest(/dead-letters\/retry/);
  await button(page, 'Retry them').click();
  expect((await sent).postDataJSON()).toEqual({ skip_uncertain: true });
  await seeText(page, 'Retrying 2 dead letters.');
  await seeFact(page, 'Linked records', '2');
  for (const database of [crm, desk]) database.close();
});

test('a conflict is shown whole, and a decision applies only to the fields that were shown', async () => {
  const { crm, desk, pipeline, address } = await linkNote('dispute');
  const long = (word: string) => `${'Same words. '.repeat(60)}${word} and the end.`;
  crm.exec(`update notes set body = '${long('Ours')}'`);
  desk.exec(`update notes set body = '${long('Theirs!')}'`);
  await pipeline.cycle({ resync: true });
  const page = await world.open(`${address}?tab=conflicts`);
  expect(await page.context().cookies()).toMatchObject([{ httpOnly: true }]);
  await seeFact(page, 'Conflicts', '1');
  await seeText(page, 'Both sides have changed body.');
  await expectToFit(page, 'conflicts');
  await button(row(page, 'Both sides have changed body.'), 'Decide').click();
  expect(await page.getByRole('group', { name: 'In the source' }).innerText()).toBe(long('Ours'));
  expect(await page.locator('mark').allInnerTexts()).toEqual(['Ours', 'Theirs!']);
  expect(await page.locator('dialog option').allInnerTexts()).toEqual([
    'Choose…',
    "Keep the source's value",
    "Keep the destination's value",
  ]);

  crm.exec("update notes set title = 'Our title'");
  desk.exec("update notes set title = 'Their title'");
  await pipeline.cycle({ resync: true });
  await page.getByLabel('Decision').selectOption('source');
  await button(page, 'Retry with this').click();
  await seeText(page.getByRole('alert'), 'The dead letter has changed since it was read');
  await seeText(dialog(page), 'Their title');
  world.expectRefusals(409);
  await expectAccessible(page);
  await expectToFit(page, 'decide');
  expect(desk.all('select title, body from notes')).toEqual([{ title: 'Their title', body: long('Theirs!') }]);

  await button(page, 'Decide on this instead').click();
  await page.getByLabel('Decision').selectOption("Keep the destination's values");
  await button(page, 'Retry with this').click();
  await see(row(page, /title\s*Destination/));
  await pipeline.until('the cycle', ({ pending }) => !pending);
  expect(crm.all('select title, body from notes')).toEqual([{ title: 'Their title', body: long('Theirs!') }]);
  for (const database of [crm, desk]) database.close();
});

test("what a pipeline's read holds is counted alike on every page, and can be discarded", async () => {
  const { crm, desk, pipeline, address } = await linkNote('emptied');
  crm.exec('delete from notes');
  await pipeline.cycle({ resync: true });
  const page = await world.open('/holds');
  await see(row(page, /notes.*emptied.*1 deletion held/));
  await link(page, 'Decide in notes').click();
  expect(page.url()).toContain(address);
  await seeText(page, 'Approving deletes their counterparts in the destination');
  await see(row(page, 'Hello'));
  await expectToFit(page, 'pipeline-held');
  const stale = await world.stack.api('POST', `${pipeline.path}/deletes/approve`, { version: 'older' });
  expect(stale.body.error.code).toBe('changed_meanwhile');

  await confirm(page, 'Discard the hold', 'Keep the records');
  await seeText(page, 'No deletion is held.');
  await pipeline.cycle();
  expect(desk.all('select title from notes')).toEqual([{ title: 'Hello' }]);
  for (const database of [crm, desk]) database.close();
});

test("a sync's hold names each pipeline that reads its model, and is counted alike once a record is back", async () => {
  const { stack } = world;
  const serve = (count: number) => world.serve('fed', () => ({ items: items(count) }));
  const run = () => stack.runSync('store', 'fed', 'items');
  serve(50);
  await stack.connect('store', 'fed', { metadata: { url: world.source.url } });
  const tables = ['kept', 'copied'].map((name) => `create table ${name} (id integer primary key, name text);`);
  const depot = await connectSqlite(stack, 'depot', 'fed', tables.join(''));
  await run();
  serve(10);
  await run();

  const page = await world.open('/holds?integration=store&connection=fed');
  await see(link(page, 'Decide in copied'));
  expect(await button(page, 'Approve deletion').count()).toBe(0);
  await link(page, 'Decide in kept').click();
  await button(page, 'Approve deletion').click();
  await seeText(dialog(page), 'Their counterparts in the destination stay.');
  await seeText(dialog(page), 'The pipeline copied reads them too. Approving deletes their counterparts');
  await expectToFit(page, 'shared-hold');

  world.serve('fed', ({ query }) => (query.page === '0' ? { items: items(20), more: true } : { problem: 'Down' }));
  await run();
  await seeText(dialog(page), 'It now holds 30 deletions.');
  await page.goto('/console/dev/holds');
  await see(row(page, /kept.*fed.*30 deletions held/));
  await page.goto('/console/dev/integrations/store');
  await button(page, 'Delete').click();
  for (const stopping of ['1 sync', 'The pipeline kept', 'The pipeline copied']) await seeText(dialog(page), stopping);
  await page.close();
  for (const key of ['store', 'depot']) await stack.call('DELETE', `/connections/fed?provider_config_key=${key}`);
  depot.close();
});

test('deletions that a pipeline holds itself can be discarded too', async () => {
  const shop = await connectSqlite(
    world.stack,
    'shop',
    'cautious',
    `create table products (id integer primary key autoincrement, title text not null);
     insert into products (title) values ('Lamp'), ('Chair'), ('Desk')`,
  );
  const stock = 'create table stock (id integer primary key autoincrement, label text not null)';
  const warehouse = await connectSqlite(world.stack, 'warehouse', 'cautious', stock);
  const pipeline = await pipelineApi(world.stack, 'catalogue', 'cautious');
  await pipeline.cycle();
  shop.exec('delete from products where id < 3');
  await pipeline.cycle({ resync: true });
  const page = await world.open(`${pipeline.path.replace('/v1', '')}?tab=held`);
  await button(page, 'Discard the hold').click();
  await seeText(dialog(page), '2 records lost their counterparts');
  await expectToFit(page, 'pipeline-own-hold');
  await button(page, 'Keep the records').click();
  await seeText(page, 'No deletion is held.');
  await pipeline.until('the cycle', ({ pending }) => !pending);
  expect(warehouse.all('select label from stock')).toHaveLength(3);
  for (const database of [shop, warehouse]) database.close();
});

test("connects a pipeline's missing side, tells of a database that is not there, and lists what a deletion stops", async () => {
  const { stack } = world;
  (await connectSqlite(stack, 'crm', 'lonely', NOTES_TABLE)).close();
  await stack.api('POST', '/integrations', { provider: 'sql', unique_key: 'desk' });
  const file = join(stack.project, 'later.db');
  const page = await world.open('/pipelines');
  const lacking = panel(page, 'Pipelines that lack their other side');
  await seeText(lacking, 'a connection of desk with the id lonely');
  await expectToFit(page, 'unpaired');
  await button(lacking, 'Connect it').click();
  await page.getByLabel('Database URL').fill(`sqlite:${file}`);
  await expectToFit(page, 'new-connection');
  await button(page, 'Continue').click();
  await seeText(dialog(page), 'lonely is saved, but does not work');
  await seeText(dialog(page), 'The pipeline notes has both its sides');
  await link(page, 'Go to the connection').click();
  await seeText(page.getByRole('main').locator('header'), 'Failing');
  await expectToFit(page, 'unreachable');

  new Database(file).exec(NOTES_TABLE).close();
  await button(page, 'Try again').click();
  await seeText(page, 'The connector can read the system.');
  await button(page, 'Delete').click();
  await seeText(dialog(page), 'The pipeline notes between crm / lonely and desk / lonely');
  await expectAccessible(page);
  await expectToFit(page, 'delete');
});

test('a connection whose database server does not answer is shown as failing', async () => {
  await world.stack.api('POST', '/integrations', { provider: 'sql', unique_key: 'warehouse' });
  const sockets: Socket[] = [];
  const silent = createServer((socket) => sockets.push(socket)).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  const { port } = silent.unref().address() as AddressInfo;
  const page = await world.open('/integrations/warehouse');
  await button(page, 'New connection').click();
  await page.getByLabel('Connection id').fill('silent');
  await page.getByLabel('Database URL').fill(`postgres://app:its-password@127.0.0.1:${port}/app`);
  await button(page, 'Continue').click();
  await seeText(dialog(page), 'silent is saved, and is being checked');
  silent.close();
  for (const socket of sockets) socket.destroy();
  await seeText(dialog(page), 'silent is saved, but does not work');
  await link(page, 'Go to the connection').click();
  await seeText(page.getByRole('main').locator('header'), 'Failing');
  expect(await page.getByRole('main').textContent()).not.toContain('its-password');
  await expectToFit(page, 'silent-server');
  await page.close();
  await world.stack.call('DELETE', '/connections/silent?provider_config_key=warehouse');
});

testExpiry(world);
