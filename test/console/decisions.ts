/** Part of journeys.test.ts, whose stack it shares. */
import { waitFor } from '../support/wait';
import {
  ITEMS_SYNC,
  button,
  confirm,
  dialog,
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

export const FAILING_FUNCTIONS = {
  'desk/syncs/items.ts': ITEMS_SYNC.replace(
    'exec:',
    "webhookSubscriptions: ['*'], onWebhook: async () => { throw new Error('No handler'); }, exec:",
  ),
  'desk/actions/refund.ts': `import { createAction } from 'syncline';
export default createAction({ description: 'Refund', exec: async () => { throw new Error('No funds'); } });`,
};

export function testDecisions(world: World) {
  test('a run and the plot show approved deletions, and a question outlasts the hold that it is about', async () => {
    const run = await world.connect('twice', () => ({ items: items(50) }));
    await run();
    world.serve('twice', () => ({ items: items(10) }));
    const first = await run();
    const page = await world.open('/holds?integration=shop&connection=twice');
    await button(page, 'Approve deletion').click();
    world.serve('twice', () => ({ items: items(5) }));
    const second = await run();
    await seeText(dialog(page), 'A later scan has replaced it with a hold of 45 records.');
    await button(page, 'Delete the records').click();
    await see(dialog(page).getByRole('alert'));
    await see(page.getByRole('heading', { name: '45 Item records of twice' }));
    await seeText(dialog(page), 'Delete 40 Item records?');
    world.expectRefusals(404);
    await expectToFit(page, 'hold-changed');
    expect(await world.stack.records('shop', 'twice', 'Item', { filter: 'deleted' })).toEqual([]);

    const plotted = async () => {
      const { buckets } = await world.stack.call('GET', '/v1/overview/activity?range=1h');
      return buckets.reduce((sum: number, { deleted }: { deleted: number }) => sum + deleted, 0);
    };
    const before = await plotted();
    await button(page, 'Cancel').click();
    await confirm(page, 'Approve deletion', 'Delete the records');
    await seeText(page, 'Deleted 45 records.');
    await page.goto(`/console/dev/runs/${second.id}`);
    await seeFact(page, 'Deleted', '45');
    await seeText(page, 'The hold was approved, and 45 records deleted.');
    await expectToFit(page, 'run-approved');
    await page.goto(`/console/dev/runs/${first.id}`);
    await seeText(page, 'The hold no longer applies');
    await page.goto('/console/dev/connections/shop/twice/records?open=i20');
    await seeText(dialog(page), 'the held deletion was approved');
    expect(await link(dialog(page), 'run of items').getAttribute('href')).toContain(second.id);
    await expectToFit(page, 'origin');
    await button(page, 'Close').click();
    await link(page, 'Overview').click();
    await seeText(page.getByRole('slider'), `${before + 45} deleted`);
    await expectToFit(page, 'plot');
  });

  test('a hold leaves its page once the records are seen again', async () => {
    const run = await world.connect('blip', () => ({ items: items(50) }));
    await run();
    world.serve('blip', () => ({ items: items(10) }));
    await run();
    const page = await world.open('/holds?integration=shop&connection=blip');
    await seeText(page, '40 Item records of blip');
    await expectToFit(page, 'hold');
    world.serve('blip', () => ({ items: items(50) }));
    await run();
    await seeText(page, 'No deletion is held for blip.');
  });

  test("a webhook's failed run is handled again from its page, and an action's says who can repeat it", async () => {
    const { api, call, connect } = world.stack;
    await connect('desk', 'repeat');
    const { data } = await call('GET', '/integrations/desk?include=webhook');
    await call('POST', new URL(data.webhook_url).pathname, { type: 'ticket.closed', connectionId: 'repeat' });
    const listFailed = async () =>
      (await call('GET', '/v1/runs?provider_config_key=desk&kind=webhook&status=failed')).runs;
    const { id } = await waitFor('the handler to fail', async () => (await listFailed())[0]);
    const page = await world.open(`/runs/${id}`);
    await confirm(page, 'Handle again', 'Handle');
    await expectToFit(page, 'handle-again');
    await waitFor('it to run again', async () => (await listFailed()).length === 2);
    await link(page, 'See its webhook').click();
    await seeText(dialog(page), '"type": "ticket.closed"');

    const owner = { 'provider-config-key': 'desk', 'connection-id': 'repeat' };
    const { headers } = await api('POST', '/action/trigger', { action_name: 'refund' }, owner);
    await page.goto(`/console/dev/runs/${headers.get('syncline-run-id')}`);
    await seeText(page, 'Only its caller can repeat an action');
    await expectToFit(page, 'action-failed');
  });

  test('shows the request that a run hangs on, runs a failed sync again, and says when a list of records is old', async () => {
    let answer!: (body: object) => void;
    const run = await world.connect('hanging', () => ({ items: items(1) }));
    await run();
    const records = await world.open('/connections/shop/hanging/records');
    await see(link(records, 'i0'));
    const answered = new Promise<object>((resolve) => (answer = resolve));
    world.serve('hanging', ({ query }) => (query.page === '0' ? { items: items(2), more: true } : answered));
    const page = await world.open(`/runs/${await world.stack.trigger('shop', 'hanging', 'items')}`);
    await seeText(page, /GET http.*\/items\?page=1&account=hanging was sent/);
    await expectToFit(page, 'hanging');
    answer({ problem: 'Gave up' });
    await see(button(page, 'Run again'));
    expect(await page.getByText('Waiting for the answer').count()).toBe(0);

    await seeText(records, 'Records have changed since this list was read.');
    await expectToFit(records, 'stale');
    await button(records, 'Read it again').click();
    await see(link(records, 'i1'));
    await records.goto('/console/dev/syncs');
    await records.getByLabel('Search connections').fill(' hanging ');
    await records.waitForURL(/\?search=hanging$/);
    await see(row(records, /Failing\s*Paused.*hanging/));
    await expectToFit(records, 'paused-failing');

    world.serve('hanging', () => ({ items: items(2) }));
    await button(page, 'Run again').click();
    await seeText(page.getByRole('status', { name: 'Status of the run' }), 'Succeeded');
  });

  test('a form that is saved untouched changes nothing, and one that has been sent cannot be cancelled', async () => {
    await world.connect('steady', () => ({ items: [] }));
    const page = await world.open(syncPage('steady'));
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const sent: unknown[] = [];
    await page.route('**/update-connection-frequency', async (route) => {
      sent.push(route.request().postDataJSON().frequency);
      await released.then(() => route.continue());
    });
    await confirm(page, 'Change', 'Save');
    await seeText(page, 'Nothing was changed.');
    await expectToFit(page, 'untouched');

    await button(page, 'Change').click();
    await page.getByRole('textbox', { name: 'Frequency' }).fill('2h');
    await button(page, 'Save').click();
    await seeText(dialog(page), 'Sent. Waiting for the answer');
    await button(page, 'Cancel').press('Enter');
    for (const key of ['Escape', 'Escape']) await page.keyboard.press(key);
    expect([await dialog(page).isVisible(), await button(page, 'Cancel').isEnabled()]).toEqual([true, false]);
    expect(await page.getByText('Nothing was changed.').count()).toBe(0);
    await expectToFit(page, 'sent');
    release();
    await seeText(page, 'The frequency is now 2h.');
    expect(sent).toEqual(['2h']);
  });

  test("a change made meanwhile stays, or the form says so: variables, settings, metadata, a frequency and an integration's app", async () => {
    const { call } = world.stack;
    const isTold = async () => {
      await button(dialog(page), 'Save').click();
      await seeText(dialog(page).getByRole('alert'), 'has changed since it was read');
      await expectToFit(page, 'changed-meanwhile');
      await button(page, 'Cancel').click();
    };
    const setVariables = (values: object) =>
      call('PATCH', '/v1/environment', { variables: Object.entries(values).map(([name, value]) => ({ name, value })) });
    await setVariables({ ONE: '1', TWO: '2' });
    const page = await world.open('/settings');
    await button(row(page, 'ONE'), 'Edit').click();
    await page.getByLabel('Value').fill('mine');
    const second = await page.context().newPage();
    await second.goto(page.url());
    await button(row(second, 'TWO'), 'Edit').click();
    await second.getByLabel('Value').fill(' theirs\n');
    await button(second, 'Save').click();
    await seeText(second, 'Saved TWO.');
    await second.close();
    await button(page, 'Save').click();
    await seeText(page, 'Saved ONE.');
    expect(await call('GET', '/environment-variables')).toMatchObject([{ value: 'mine' }, { value: 'theirs' }]);
    await button(row(page, 'TWO'), 'Edit').click();
    await page.getByLabel('Value').fill('mine');
    await setVariables({});
    await isTold();

    await button(panel(page, 'Outgoing webhooks'), 'Edit').click();
    await page.getByLabel('Signing key').fill('mine');
    await call('PATCH', '/v1/environment', { webhook_signing_key: 'theirs' });
    await isTold();
    await call('PATCH', '/v1/environment', {
      webhook_signing_key: 'spaced ',
      expected: { webhook_signing_key: 'theirs' },
    });
    await page.reload();
    await button(panel(page, 'Outgoing webhooks'), 'Edit').click();
    await page.getByLabel('has been erased').check();
    await button(page, 'Save').click();
    await seeFact(page, 'Erasures', 'Announced too');
    const reset = { webhook_signing_key: null, webhook_on_erasure: false };
    await call('PATCH', '/v1/environment', { ...reset, expected: { webhook_signing_key: 'spaced ' } });

    await world.connect('contested', () => ({ items: [] }));
    await page.goto('/console/dev/connections/shop/contested');
    await button(page, 'Edit').click();
    await page.getByRole('textbox', { name: 'Metadata' }).fill('{"by": "me"}');
    const metadata = { by: 'them' };
    await call('POST', '/connections/metadata', { provider_config_key: 'shop', connection_id: 'contested', metadata });
    await isTold();
    await seeText(page.getByRole('group', { name: 'Metadata' }), 'them');

    await link(page, 'items').click();
    await button(page, 'Change').click();
    await page.getByRole('textbox', { name: 'Frequency' }).fill('2h');
    const sync = { provider_config_key: 'shop', connection_id: 'contested', sync_name: 'items' };
    await call('PUT', '/sync/update-connection-frequency', { ...sync, frequency: '3h' });
    await isTold();
    await seeFact(page, 'Frequency', '3h');

    const credentials = { type: 'OAUTH2', client_id: 'old', client_secret: 'old', scopes: 'repo,user' };
    await call('POST', '/integrations', {
      provider: 'github',
      unique_key: 'hub',
      credentials,
      custom: { kept: 'yes' },
    });
    await page.goto('/console/dev/integrations/hub');
    await button(page, 'Edit').click();
    await page.getByLabel('Webhook secret').fill('lost');
    await call('PATCH', '/integrations/hub', { display_name: 'Theirs' });
    await isTold();
    await button(page, 'Edit').click();
    await page.getByLabel('Webhook secret').fill('whsec');
    await button(page, 'Save').click();
    await button(page, 'Replace app').click();
    await page.getByLabel('Client ID').fill('new ');
    await page.getByLabel('Client secret').fill(' newer');
    await expectToFit(page, 'replace-app');
    await button(page, 'Replace').click();
    await seeText(page, 'The app is replaced.');
    expect((await call('GET', '/integrations/hub?include=credentials')).data).toMatchObject({
      display_name: 'Theirs',
      credentials: { client_id: 'new', client_secret: 'newer', scopes: 'repo,user' },
      custom: { kept: 'yes', webhook_secret: 'whsec' },
    });
    world.expectRefusals(409);
  });
}
