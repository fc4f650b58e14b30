/** Part of journeys.test.ts, whose stack it shares. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { knex } from 'knex';
import type { SourceHandler } from '../support/source';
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
  syncPage,
  type World,
} from './harness';

const IN_PARTS = ITEMS_SYNC.replace('exec:', "partitions: () => [{ key: 'north' }, { key: 'south' }], exec:").replace(
  'account: nango.connectionId',
  '$&, region: nango.partition.key',
);

export const CAPABLE_SYNCS = {
  'regions/syncs/items.ts': IN_PARTS,
  'picky/syncs/items.ts': ITEMS_SYNC.replace('exec:', "validation: 'quarantine', exec:"),
  'fleet/syncs/items.ts': ITEMS_SYNC,
};

export function testCapabilities(world: World) {
  async function connectTo(integration: string, connectionId: string, handler: SourceHandler) {
    world.serve(connectionId, handler);
    await world.stack.connect(integration, connectionId, { metadata: { url: world.source.url } });
  }

  test("a run's page shows its partitions, and why one failed", async () => {
    await connectTo('regions', 'split', ({ query }) =>
      query.region === 'south' ? { problem: 'No <b>price</b>' } : { items: [] },
    );
    const page = await world.open(`/runs/${await world.stack.trigger('regions', 'split', 'items')}`);
    await seeFact(page, 'Failed', '1');
    await seeFact(page, 'Done', '1');
    await seeText(page.getByRole('table', { name: 'Failed partitions' }), 'No <b>price</b>');

    await link(page, 'Partitions').click();
    await button(row(page, /Done\s*north/), 'Edit').click();
    await page.getByRole('textbox', { name: 'Checkpoint' }).fill('{"page": 7}');
    await button(page, 'Save').click();
    await see(row(page, /north.*"page":7/));
    await expectAccessible(page);
    await expectToFit(page, 'partitions');
    await link(page, 'items').click();
    await button(panel(page, 'Checkpoint'), 'Edit').click();
    await page.getByRole('textbox', { name: 'Checkpoint' }).fill('{"since": "May"}');
    await button(page, 'Save').click();
    await seeText(panel(page, 'Checkpoint'), '"since": "May"');
    await button(page, 'Clear').click();
    const address = '/v1/checkpoints?provider_config_key=regions&connection_id=split&sync=items';
    await world.stack.call('PUT', address, { checkpoint: { since: 'June' }, expected: { since: 'May' } });
    await button(page, 'Clear it').click();
    await seeText(page.getByRole('alert'), 'The checkpoint has changed since it was read');
    await seeText(dialog(page), '"since": "June"');
    world.expectRefusals(409);
    await expectToFit(page, 'checkpoint');
    expect(
      (await world.stack.api('PUT', `${address}&partition=north`, { checkpoint: {}, expected: null })).status,
    ).toBe(409);
    await button(page, 'Cancel').click();
    await seeText(panel(page, 'Checkpoint'), '"since": "June"');
    await confirm(page, 'Clear', 'Clear it');
    await seeText(page, 'No checkpoint is saved.');
  });

  test('leads from a sync to its quarantine, and gives up only the record that was shown', async () => {
    await connectTo('picky', 'messy', () => ({ items: [...items(1), { id: 'bad', name: 7 }, { id: 'worse' }] }));
    await world.stack.runSync('picky', 'messy', 'items');
    const page = await world.open('/syncs?search=messy');
    await link(page, /2 records in quarantine/).click();
    await link(page, 'Item bad').click();
    await seeText(dialog(page), '"name": 7');
    await world.stack.runSync('picky', 'messy', 'items');
    await seeText(dialog(page), 'It has left the list, or been replaced');
    await seeText(dialog(page), '"name": 7');
    await button(page, 'Close').click();
    await button(row(page, 'Item bad'), 'Discard').click();
    await world.stack.runSync('picky', 'messy', 'items');
    await button(page, 'Give up').click();
    await seeText(dialog(page).getByRole('alert'), 'Discarded 0 of 1');
    await page.reload();
    await expectToFit(page, 'quarantine');
    await confirm(row(page, 'Item bad'), 'Discard', 'Give up');
    await seeText(page, 'Discarded 1 record.');
    expect((await world.stack.call('GET', '/v1/quarantine')).records).toMatchObject([{ id: 'worse' }]);
    await button(page, 'Retry all').click();
    await seeText(page, 'Began 1 run');
  });

  test('backfills an integration, retries the connection that failed, and mirrors its records', async () => {
    await connectTo('fleet', 'sound', () => ({ items: items(2) }));
    await connectTo('fleet', 'sunk', () => ({ problem: 'A leak' }));
    const page = await world.open('/syncs?tab=backfills');
    await button(page, 'New backfill').click();
    await dialog(page).getByLabel('Sync').selectOption('fleet / items');
    await button(page, 'Start').click();
    await link(page, '1 failed').click();
    await seeText(dialog(page), 'A leak');
    await button(page, 'Close').click();
    await expectAccessible(page);
    await expectToFit(page, 'backfills');
    world.serve('sunk', () => ({ items: items(1) }));
    await button(page, 'Retry failed').click();
    await see(row(page, /Succeeded.*2 of 2 done/));

    const file = join(world.stack.project, 'app.db');
    await link(page, 'Mirrors').click();
    await button(page, 'New mirror').click();
    await page.getByLabel('Model').fill('Item');
    await page.getByLabel('Database').fill('app.db');
    await page.getByLabel('Integration').selectOption('fleet');
    await button(page, 'Create').click();
    await seeText(page.getByRole('alert'), '“Database” is not valid');
    world.expectRefusals(400);
    // Workers keep no file when the store is on Postgres.
    const database = await world.stack.postgres?.createDatabase();
    await page.getByLabel('Database').fill(database ?? file);
    await button(page, 'Create').click();
    await see(row(page, /Current\s*Item/));
    const table = knex(
      database
        ? { client: 'pg', connection: database }
        : { client: 'better-sqlite3', connection: { filename: file }, useNullAsDefault: true },
    );
    expect(await table('Item').finally(() => table.destroy())).toHaveLength(3);

    await button(page, 'Pause').click();
    await see(button(page, 'Start'));
    world.serve('sound', () => ({ items: items(4) }));
    await world.stack.runSync('fleet', 'sound', 'items');
    await page.reload();
    await see(row(page, /It is paused.*behind, by up to 2 changes/));
    await expectAccessible(page);
    await expectToFit(page, 'mirrors');
    await confirm(page, 'Remove', 'Remove the mirror');
    await seeText(page, 'The workers keep no mirror yet.');
  });

  test('a field rule rewrites what is stored, and a second one for the model does not replace it unseen', async () => {
    await connectTo('picky', 'private', () => ({ items: [{ id: 'ann', name: 'Ann', salary: 70_000 }] }));
    await world.stack.runSync('picky', 'private', 'items');
    const page = await world.open('/integrations/picky');
    async function addRule(drop: string) {
      await page.getByLabel('Model').fill('Item');
      await page.getByLabel('Connection id').fill('private');
      await page.getByLabel('Fields to leave out').fill(drop);
      await button(page, 'Save and rewrite').click();
    }
    await button(page, 'Add a rule').click();
    await addRule('id');
    await seeText(page.getByRole('alert'), '“Fields to leave out” is not valid');
    world.expectRefusals(400);
    await expectToFit(page, 'new-rule');
    await addRule('salary ');
    await see(row(page, /Item\s*private\s*Leaves out salary/));
    expect(Object.keys((await world.stack.records('picky', 'private', 'Item'))[0])).not.toContain('salary');
    await expectAccessible(page);
    await expectToFit(page, 'rules');

    await button(page, 'Add a rule').click();
    await addRule('name');
    await seeText(page.getByRole('alert'), 'Item has such a rule already.');
    await button(page, 'Cancel').click();
    await button(page, 'Remove').click();
    const rule = { integration: 'picky', model: 'Item', connection_id: 'private', drop: ['salary', 'email'] };
    await world.stack.call('PUT', '/v1/field-rules', { ...rule, expected: { drop: ['salary'] } });
    await button(page, 'Remove the rule').click();
    await seeText(page.getByRole('alert'), 'The rule has changed since it was read');
    world.expectRefusals(409);
    await button(page, 'Cancel').click();
    await seeText(page, 'Leaves out salary, email.');
    await confirm(page, 'Remove', 'Remove the rule');
    await seeText(page, 'Every field is stored as the provider gives it.');
  });

  test('a key that is made in the console gives a read-only console, until it is revoked', async () => {
    const run = await world.connect('watched', () => ({ problem: 'Broken' }));
    const { id } = await run();
    const admin = await world.open('/settings?tab=keys');
    await button(admin, 'New key').click();
    await admin.getByLabel('Name').fill('support');
    for (const scope of ['syncs:read', 'connections:read']) await admin.getByLabel(scope).check();
    await expectAccessible(admin);
    await expectToFit(admin, 'new-key');
    await button(admin, 'Create').click();
    await seeText(dialog(admin), 'it will not be shown again');
    const page = await world.open('', { key: await dialog(admin).locator('code').innerText() });
    await button(admin, 'Close').click();
    await expectToFit(admin, 'keys');

    // A request that the key may not make would be an error of the page, which fails the test.
    await see(page.getByRole('slider'));
    const menu = await page.getByRole('navigation', { name: 'Pages' }).getByRole('link').allInnerTexts();
    expect(menu).toEqual([
      'Overview',
      'Syncs',
      'Runs',
      'Held deletions',
      'Pipelines',
      'Webhooks',
      'Connections',
      'Integrations',
      'Functions',
    ]);
    for (const [address, text] of [
      [`/runs/${id}`, 'RangeError'],
      [syncPage('watched'), 'No checkpoint is saved.'],
      ['/connections/shop/watched', 'Broken'],
      ['/integrations/shop', '1.4.2'],
      ['/connections/shop/watched/records', 'Your key may not see this.'],
    ]) {
      await page.goto(`/console/dev${address}`);
      await seeText(page, text);
      expect(await page.getByRole('main').getByRole('button').allInnerTexts()).toEqual(
        text === '1.4.2' ? ['Copy'] : [],
      );
    }

    await confirm(row(admin, 'support'), 'Revoke', 'Revoke the key');
    await link(admin, 'Audit log').click();
    await see(row(admin, /by console\s*key.revoke\s*support/));
    await expectToFit(admin, 'audit');
    const [file] = await Promise.all([admin.waitForEvent('download'), button(admin, 'Export').click()]);
    expect(JSON.parse(readFileSync(await file.path(), 'utf8').split('\n')[0])).toMatchObject({ action: 'key.revoke' });
    await page.reload();
    await seeText(page, 'Sign in to dev');
    world.expectErrors(/status of 401/);
  });

  test("a key that is bound to a connection begins at that connection's syncs", async () => {
    for (const id of ['own', 'other']) await world.connect(id, () => ({ items: [] }));
    const body = { name: 'customer', scopes: ['syncs:read'], integration: 'shop', connection_id: 'own' };
    const page = await world.open('', { key: (await world.stack.call('POST', '/v1/keys', body)).key });
    await see(row(page, 'own'));
    expect([page.url().split('/').at(-1), await page.locator('tr').count()]).toEqual(['syncs', 2]);
  });
}
