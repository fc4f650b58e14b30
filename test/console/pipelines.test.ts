import { connectSqlite, pipelineApi, sqlConnectors } from '../pipelines/stack-support';
import { button, confirm, expectAccessible, link, row, seeFact, seeText, useConsole } from './harness';

const world = useConsole();

const PIPELINE = `import { createPipeline } from 'syncline';

export default createPipeline({
  source: { integration: 'shop' },
  destination: { integration: 'warehouse', deletes: true, maxDeletes: 1 },
  direction: 'two-way',
  frequency: 'every hour',
  entities: [{ from: 'products', to: 'stock', fields: { title: 'label' } }],
});
`;

test('retries a dead letter, shows a conflict, the mapping and both schemas, and approves held deletions', async () => {
  const { stack } = world;
  await stack.deploy({ ...sqlConnectors('shop', 'warehouse'), 'pipelines/catalogue.ts': PIPELINE });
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
  await link(row(page, '1 dead letter'), 'catalogue').click();
  const letter = row(page, 'chairs are not stocked');
  await letter.waitFor();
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
  await row(page, /title\s*Source\s*"Desk lamp"\s*"Floor lamp"/).waitFor();

  await row(page, 'Desk lamp').getByRole('link').click();
  await seeText(page.getByRole('group', { name: 'Lost' }), 'Floor lamp');
  await page.keyboard.press('Escape');

  await link(page, 'Mapping').click();
  await row(page, /title.*label\s*The source wins/).waitFor();
  await expectAccessible(page);
  await link(page, 'Schemas').click();
  await seeText(page.getByRole('table', { name: 'Fields of products in the source' }), 'title');
  await seeText(page.getByRole('table', { name: 'Fields of stock in the destination' }), 'label');
  await expectAccessible(page);
  await link(page.getByRole('navigation', { name: 'Pages' }), 'Pipelines').click();
  await row(page, /Current\s*catalogue/).waitFor();

  shop.exec("insert into products (title) values ('Desk'); delete from products where id < 3");
  await pipeline.cycle({ resync: true });
  await link(page, 'Held deletions').click();
  await link(row(page, '2 deletions held'), 'catalogue').click();
  await page.getByRole('table', { name: 'Unwritten changes' }).waitFor();
  expect(labels()).toHaveLength(3);
  await confirm(page, 'Approve deletion', 'Delete the records');
  await seeText(page, 'No deletion is held.');
  await pipeline.until('the cycle', ({ pending }) => !pending);
  expect(labels()).toEqual(['Desk']);
  for (const database of [shop, warehouse]) database.close();
});
