import { readFileSync } from 'node:fs';
import { reply } from '../support/source';
import { waitFor } from '../support/wait';
import { CAPABLE_SYNCS, testCapabilities } from './capabilities';
import { FAILING_FUNCTIONS, testDecisions } from './decisions';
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
  useConsole,
} from './harness';
import { testSettingUp, useProvidersFile } from './setting-up';

// `CONSOLE_HOSTED=1` takes these journeys to Postgres and through HTTPS, where those of pipelines.test.ts always are.
const world = useConsole({
  hosted: !!process.env.CONSOLE_HOSTED,
  env: { SYNCLINE_PROVIDERS_FILE: useProvidersFile() },
});
beforeAll(() =>
  world.stack.deploy({
    'shop/syncs/items.ts': ITEMS_SYNC,
    'vault/syncs/items.ts': ITEMS_SYNC,
    ...CAPABLE_SYNCS,
    ...FAILING_FUNCTIONS,
  }),
);

test('creates an integration, connects an account, syncs it with its secret masked, and deletes it', async () => {
  const page = await world.open('/integrations');
  await button(page, 'New integration').click();
  await page.getByLabel('Provider').selectOption('private-api-bearer');
  await page.getByLabel('Key').fill('shop/vault');
  await page.getByLabel('Webhook secret').fill(' whsec ');
  await button(page, 'Create').click();
  await seeText(page.getByRole('alert'), '“Key” is not valid: it must consist of');
  world.expectRefusals(400);
  await expectToFit(page, 'new-integration');
  await page.getByLabel('Key').fill('vault ');
  await expectAccessible(page);
  await button(page, 'Create').click();
  await see(row(page, '1.4.2'));
  await expectAccessible(page);

  await button(page, 'New connection').click();
  const connectionId = 'acme';
  await page.getByLabel('Connection id').fill(`${connectionId} `);
  await page.getByLabel('Base URL').fill(world.source.url);
  await page.getByLabel('Credentials').selectOption('link');
  await page.getByLabel("End user's id").fill('customer-7');
  await button(page, 'Continue').click();
  const [hosted] = await Promise.all([page.context().waitForEvent('page'), link(page, 'Open the link').click()]);
  await hosted.getByLabel('Token').fill('token-that-is-secret');
  await button(hosted, 'Connect').click();
  await seeText(hosted, 'is connected');
  await hosted.close();
  await seeText(dialog(page), 'The sync items is paused, and will not run until you start it.');
  await expectToFit(page, 'connected');
  await link(page, 'Go to the connection').click();
  await seeFact(page, 'End user', 'customer-7');
  const stored = await world.stack.call('GET', `/connections/${connectionId}?provider_config_key=vault`);
  expect(stored.connection_config).toEqual({ baseUrl: world.source.url });
  const { data } = await world.stack.call('GET', '/integrations/vault?include=credentials');
  expect(data.custom).toEqual({ webhook_secret: 'whsec' });

  await button(page, 'Edit').click();
  await page.getByRole('textbox', { name: 'Metadata' }).fill('{"url": ');
  await button(page, 'Save').click();
  await seeText(page.getByRole('alert'), 'not valid JSON');
  const metadata = `{"url": "${world.source.url}/token-that-is-secret", "team": 12345678901234567891}`;
  await page.getByRole('textbox', { name: 'Metadata' }).fill(metadata);
  await button(page, 'Save').click();
  await seeText(page.getByRole('group', { name: 'Metadata' }), '"team": "12345678901234567891"');
  await expectAccessible(page);

  world.serve(connectionId, () => ({ items: items(2) }));
  await link(page, 'items').click();
  await button(page, 'Run now').click();
  await seeText(page.getByRole('status', { name: 'Status of the run' }), 'Succeeded');
  expect(await row(page, '/items?').innerText()).not.toContain('token-that-is-secret');
  expect(world.source.requests.at(-1)!.headers.authorization).toBe('Bearer token-that-is-secret');

  await link(page, connectionId).click();
  await button(page, 'Reconnect').click();
  expect(await link(page, 'Open the link').getAttribute('href')).toContain('/connect?session_token=');
  await page.context().grantPermissions(['clipboard-write']);
  await button(page, 'Copy').click();
  await see(button(page.getByRole('dialog'), 'Copied'));
  await page.keyboard.press('Escape');
  const remaining = async () => (await world.stack.call('GET', '/connections?integrationId=vault')).total;
  await confirm(page, 'Delete', 'Cancel');
  expect(await remaining()).toBe(1);
  expect(world.errors).toEqual([]);
  await confirm(page, 'Delete', 'Delete the connection');
  await seeText(page, `Deleted ${connectionId}.`);
  expect(await remaining()).toBe(0);
  await link(row(page, /Done\s*acme/), connectionId).click();
  await seeText(dialog(page), 'What remains');
  await expectAccessible(page);
  await expectToFit(page, 'erasure');
  // A refresh of the page can cross the deletion.
  world.expectErrors(/status of 40[04]/);
});

test('follows a run through a rate limit to its end', async () => {
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  let attempts = 0;
  await world.connect('live', async ({ query }) => {
    if (query.page === '0') return { items: items(30), more: true, note: 'The first page' };
    if (attempts++ === 0) return reply(429, {}, { 'retry-after': '8' });
    await released;
    return { items: items(12, 30) };
  });
  const page = await world.open(syncPage('live'));
  await button(page, 'Run now').click();
  await seeFact(page, 'Added', '30');
  await seeText(page.getByRole('list', { name: 'Events' }), /A wait of .*429/);
  await see(row(page, /429\s*GET/));
  await see(button(page, 'Cancel run'));

  release();
  await seeText(page.getByRole('status', { name: 'Status of the run' }), 'Succeeded');
  await seeFact(page, 'Added', '42');
  await see(row(page, /200\s*GET.*page=1.* m?s$/));
  const run = await world.stack.getRun(page.url().split('/').at(-1)!);
  const temporalLink = await link(page, 'Open in Temporal').getAttribute('href');
  expect(temporalLink).toContain(
    `${world.stack.uiUrl}/namespaces/default/workflows/${encodeURIComponent(run.workflow_id)}`,
  );
  await expectAccessible(page);
  await link(page, 'Log').click();
  await see(row(page, 'The first page'));
});

test('leads from the overview to the line on which a run failed', async () => {
  const run = await world.connect('broken', () => ({ problem: 'Item 7 has no price' }));
  await run();
  const page = await world.open();
  const { runs } = await world.stack.call('GET', '/v1/runs?status=failed');
  const { syncs } = await world.stack.call('GET', '/v1/overview/syncs?health=failing');
  await see(link(page, `Failing ${syncs.length}`));
  await seeText(page.getByRole('slider'), `${runs.length} failed`);
  await expectAccessible(page);

  await link(row(page, 'broken'), /Item 7 has no price/).click();
  const line = ITEMS_SYNC.split('\n').findIndex((text) => text.includes('throw new')) + 1;
  await seeFact(page, 'Where', `shop/syncs/items.ts:${line}`);
  await seeText(page, 'RangeError');
  await expectAccessible(page);
});

test("shows the provider's explanation of a refused request, as text", async () => {
  const run = await world.connect('refused', () => reply(403, { error: 'Your <b>trial</b> has ended' }));
  const page = await world.open(`/runs/${(await run()).id}`);
  await seeText(page, 'The provider answered: {"error":"Your <b>trial</b> has ended"}');
  await expectAccessible(page);
});

test('approves one held sweep and discards another, asking first', async () => {
  for (const connectionId of ['shrunk', 'glitch']) {
    const run = await world.connect(connectionId, () => ({ items: items(50) }));
    await run();
    world.serve(connectionId, () => ({ items: items(10) }));
    await run();
  }
  const deleted = async (id: string) => (await world.stack.records('shop', id, 'Item', { filter: 'deleted' })).length;
  const page = await world.open();
  await link(row(page, 'shrunk'), /40/).click();
  const hold = page.getByRole('region', { name: '40 Item records of shrunk' });
  await see(hold.getByRole('row', { name: 'i10 Item 10' }));
  await expectAccessible(page);

  await button(hold, 'Approve deletion').click();
  await expectAccessible(page);
  await page.keyboard.press('Enter');
  await see(page.getByRole('dialog'), 'detached');
  expect(await deleted('shrunk')).toBe(0);
  await confirm(hold, 'Approve deletion', 'Delete the records');
  await seeText(page, 'No deletion is held for shrunk.');
  expect(await deleted('shrunk')).toBe(40);

  await link(page, 'Show all connections').click();
  await confirm(page, 'Discard the hold', 'Keep the records');
  await seeText(page, 'No deletion is held.');
  await expectToFit(page, 'holds');
  expect(await deleted('glitch')).toBe(0);
});

test('starts, reschedules, cancels, resyncs and pauses a sync whose connection id is awkward in an address', async () => {
  const id = 'eu/west | "a" \\ b';
  await world.connect(id, () => undefined);
  const status = () => world.stack.status('shop', id, 'items');
  const page = await world.open(syncPage(id));
  await button(page, 'Start schedule').click();
  await button(page, 'Change').click();
  await page.getByRole('textbox', { name: 'Frequency' }).fill('every day');
  await button(page, 'Save').click();
  await seeFact(page, 'Frequency', '1d');
  await confirm(page, 'Cancel run', 'Stop the run');
  await see(row(page, 'Cancelled'));
  await seeText(page, 'The last run was cancelled, and no other has succeeded in time.');
  await expectAccessible(page);

  world.serve(id, () => ({ items: items(3) }));
  await button(page, 'Full resync').press('Enter');
  expect(await page.locator('dialog :focus').innerText()).toBe('Cancel');
  await button(page, 'Resync').click();
  await seeText(page.getByRole('status', { name: 'Status of the run' }), 'Succeeded');
  await link(page, 'items').click();
  await confirm(page, 'Pause', 'Pause the sync');
  await see(button(page, 'Start schedule'));
  expect(await status()).toMatchObject({ status: 'PAUSED', frequency: '1d', recordCount: { Item: 3 } });
});

test('pages, filters, finds, follows and exports records', async () => {
  const run = await world.connect('browse', () => ({ items: items(60) }));
  await run();
  const page = await world.open('/connections/shop/browse/records');
  await see(link(page, 'i59'));
  await link(page, 'Next').click();
  await see(link(page, 'i0'));
  expect(await page.locator(':focus').innerText()).toBe('Next');
  expect(await page.locator('tr').count()).toBe(11);
  await link(page, 'i0').click();
  await button(page, 'Close').click();
  await see(page.getByRole('dialog'), 'detached');
  expect(await link(page, 'Previous').isEnabled()).toBe(true);

  await page.getByLabel('Follow live').click();
  await see(link(page, 'i59'));
  world.serve('browse', () => ({ items: [...items(58, 2), { id: 'i1', name: '=SUM(A1)' }] }));
  await run();
  await see(row(page, /Updated\s*i1/));
  await page.getByLabel('Follow live').click();
  await button(page, 'Deleted').click();
  await see(link(page, 'i59'), 'detached');
  expect(await page.getByRole('row').last().innerText()).toMatch(/^Deleted\s+i0\s/);

  await button(page, 'All').click();
  const [file] = await Promise.all([page.waitForEvent('download'), confirm(page, 'Export', 'Download')]);
  const csv = readFileSync(await file.path(), 'utf8').trim();
  expect([file.suggestedFilename(), csv.split('\r\n').length]).toEqual(['Item.csv', 61]);
  expect(csv).toContain("i1,'=SUM(A1),");

  await page.getByLabel('Find by id').fill('i33');
  await see(link(page, 'i59'), 'detached');
  await expectAccessible(page);
  await link(page, 'i33').click();
  await seeText(page.getByRole('dialog'), '"name": "Item 33"');
  await page.reload();
  await seeText(page.getByRole('dialog'), '"name": "Item 33"');
  await expectAccessible(page);
});

test('saves a webhook URL and a variable, and sends a refused webhook again', async () => {
  world.serve('app', () => reply(400, 'No'));
  const page = await world.open('/settings');
  await button(panel(page, 'Outgoing webhooks'), 'Edit').click();
  await page.getByLabel('URL', { exact: true }).fill(`${world.source.url}/hook?account=app`);
  await button(page, 'Save').click();
  await seeText(page, 'The webhook settings are saved.');
  await button(panel(page, 'Environment variables'), 'Add').click();
  await page.getByLabel('Name').fill('REGION');
  await page.getByLabel('Value').fill('eu');
  await button(page.getByRole('dialog'), 'Save').click();
  await see(row(page, 'REGION'));
  await expectAccessible(page);
  expect(await world.stack.call('GET', '/environment-variables')).toEqual([{ name: 'REGION', value: 'eu' }]);

  world.serve('chat', () => ({}));
  await button(panel(page, 'Alerts'), 'Edit').click();
  await page.getByLabel('Incoming webhook').fill(`${world.source.url}/alerts?account=chat`);
  await button(page, 'Save').click();
  await button(page, 'Send a test').click();
  await seeText(page, 'The test message was taken.');
  expect(world.source.requests.some(({ query }) => query.account === 'chat')).toBe(true);
  await button(panel(page, 'The connect page'), 'Edit').click();
  await page.getByLabel('Origins').fill('https://app.example.com/\n');
  await button(page, 'Save').click();
  await seeFact(page, 'May be framed by', 'https://app.example.com');
  await expectToFit(page, 'settings');

  await world.connect('hooked', () => ({ items: [] }));
  await link(page, 'Overview').click();
  await seeText(page, /could not be delivered/);
  await link(page, /could not be delivered/).click();
  await row(page, /hooked.*HTTP 400/)
    .getByRole('link')
    .first()
    .click();
  await seeText(page.getByRole('dialog'), '"connectionId": "hooked"');
  await expectAccessible(page);
  await button(page, 'Close').click();
  world.serve('app', () => ({}));
  await page.getByRole('combobox', { name: 'Status' }).selectOption('Any status');
  await confirm(row(page, 'hooked'), 'Send again', 'Send');
  await see(row(page, /Delivered.*hooked.*HTTP 200/));
  await expectAccessible(page);

  const { data } = await world.stack.call('GET', '/integrations/shop?include=webhook');
  const event = { type: 'item.changed', connectionId: 'hooked', detail: 'from the provider' };
  await world.stack.call('POST', new URL(data.webhook_url).pathname, event);
  await link(page, 'Incoming').click();
  await row(page, 'item.changed').getByRole('link').first().click();
  await seeText(page.getByRole('dialog'), 'from the provider');
  await world.stack.call('PATCH', '/v1/environment', { webhook_url: null, alert_webhook_url: null });
});

test('finds a connection by keyboard alone, on a narrow screen', async () => {
  const run = await world.connect('needle', () => ({ items: [] }));
  await run();
  const page = await world.open('', { viewport: { width: 390, height: 800 } });
  async function tabTo(name: string) {
    const focused = 'document.activeElement.ariaLabel ?? document.activeElement.textContent';
    await waitFor(name, () => page.keyboard.press('Tab').then(async () => (await page.evaluate(focused)) === name));
  }
  await tabTo('Connections');
  await page.keyboard.press('Enter');
  await tabTo('Search by id, name or email');
  await page.keyboard.type('NEED');
  await seeText(page, '1 matching account');
  await expectAccessible(page);
  await tabTo('needle');
  await page.keyboard.press('Enter');
  await see(page.getByRole('heading', { name: 'needle' }));

  for (const name of ['Syncs', 'Runs', 'Integrations', 'Functions']) {
    await link(page, name).click();
    await see(page.getByRole('table', { name }));
    await expectAccessible(page);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  }
});

test("searches the syncs by customer, and shows a run's whole row beside a long id", async () => {
  const id = '7f3c9a2e-5b1d-4e8a-9c6f-2d4b8a1e7c3f';
  await (
    await world.connect(id, () => ({ items: items(2) }))
  )();
  const page = await world.open('/syncs?search=7F3C9A&page=7');
  await seeText(page, 'None of 1');
  await link(page, 'Last').click();
  await see(row(page, id));
  expect(await page.locator('tr').count()).toBe(2);

  await link(page, 'Runs').click();
  await seeText(row(page, id), '2 added · 1 request');
  for (const width of [1280, 390]) {
    await page.setViewportSize({ width, height: 800 });
    expect(await page.evaluate('document.querySelector("table").offsetWidth')).toBeLessThan(width > 860 ? 1024 : width);
  }
});

describe('bad input', () => {
  test('markup in a record, a log line and an error is shown as text', async () => {
    const markup = '<img src=x onerror="document.title=1"><script>document.title=1</script><b id=bold>b</b>';
    const run = await world.connect('markup', ({ query }) =>
      query.page === '0'
        ? { items: [{ id: '<i>', name: markup, [markup]: 1 }], note: markup, more: true }
        : { problem: markup },
    );
    const { id } = await run();
    const page = await world.open();
    for (const [address, places] of [
      ['', 1],
      [`/runs/${id}?tab=log`, 2],
      ['/connections/shop/markup/records', 2],
    ] as const) {
      await page.goto(`/console/dev${address}`);
      await page
        .getByText(markup)
        .nth(places - 1)
        .waitFor();
      expect(await page.locator('main').locator('img, script, #bold').count()).toBe(0);
    }
  });

  test('a record of 5 MB is shown in part, and can be downloaded whole', async () => {
    const record = { id: 'big', name: 'x'.repeat(5_000_000) };
    await (
      await world.connect('heavy', () => ({ items: [record] }))
    )();
    const page = await world.open('/connections/shop/heavy/records');
    await row(page, '5.0 MB').getByRole('link').click();
    const [file] = await Promise.all([page.waitForEvent('download'), button(page, 'Download all').click()]);
    expect(JSON.parse(readFileSync(await file.path(), 'utf8')).name === record.name).toBe(true);
    expect((await page.content()).length).toBeLessThan(100_000);
  });

  test('a log of 100,000 lines is shown a page at a time, from either end', async () => {
    const { id } = await (await world.connect('chatty', () => ({ items: items(1) }), { lines: 100_000 }))();
    const page = await world.open(`/runs/${id}?tab=log`);
    await see(row(page, /Line 100000$/));
    await link(page, 'Next').click();
    await see(row(page, /Line 99900$/));
    await page.getByLabel('Order').selectOption('Oldest first');
    await see(row(page, /Line 1$/));
    expect(await page.locator('tr').count()).toBe(101);
  });

  test('an address that leads nowhere says so', async () => {
    const page = await world.open('/nowhere');
    await seeText(page, 'Page not found');
    await page.goto('/console/dev/runs/gone');
    await seeText(page.getByRole('alert'), 'There is no run gone in dev.');
    world.expectErrors(/status of 404 .*\/runs\/gone/);
  });
});

describe('what is shown and what is decided', () => testDecisions(world));
describe('setting up', () => testSettingUp(world));
describe('beyond a plain sync', () => testCapabilities(world));
