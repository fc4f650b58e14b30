import { parseSettings } from '../../engine/model/settings';
import { getSecretKey, listEnvironments } from '../../engine/store/accounts/environments';
import { using } from '../../engine/store/admin/backup';
import { waitFor } from '../support/wait';
import { testExpiry } from './expiry';
import { button, expectAccessible, expectToFit, link, see, seeText, useConsole } from './harness';

// With no variable to set it, the key of prod can be rotated.
const world = useConsole({ env: { SYNCLINE_SECRET_KEY_PROD: undefined } });
const NO_KEY = { authorization: undefined };

const readKey = (name: string) =>
  using(parseSettings(world.stack.env), {}, async (db) => {
    db.cipher.keyId = (await db.knex('store_info').first('key_id'))!.key_id;
    return getSecretKey(db, (await listEnvironments(db)).find((each) => each.name === name)!.ref);
  });
const signIn = (body: object, headers = {}) =>
  world.stack.api('POST', '/v1/console/sessions', body, { ...NO_KEY, ...headers });

/** The headers with which the console's own pages call the API. */
async function session(secret_key = world.stack.secretKey) {
  const { headers, body } = await signIn({ secret_key });
  const cookie = headers.get('set-cookie')!.split(';')[0];
  return { ...NO_KEY, cookie, 'syncline-environment': body.environment, 'sec-fetch-site': 'same-origin' };
}

async function answerTo(headers: Record<string, string | undefined>) {
  const { status, body } = await world.stack.api('PATCH', '/v1/environment', {}, headers);
  return body.error?.code ?? status;
}

test('the link that "syncline up" prints signs one browser in, to a page that shows the next command', async () => {
  const [address] = /http:\S+\/console\/sign-in#\S+/.exec(world.stack.output())!;
  const page = await world.visit(address);
  await seeText(page, 'syncline deploy dev');
  expect(page.url()).toBe(`${world.stack.url}/console/dev`);
  await expectAccessible(page);

  const second = await world.visit(address);
  await seeText(second.getByRole('alert'), 'The link has been used');
  expect(world.errors.splice(0)).toEqual([expect.stringContaining('401')]);
  await second.goto('about:blank');
  await second.goto((await world.stack.cli(['console', '-e', 'prod'])).stdout.trim());
  await seeText(second, 'syncline deploy prod');
});

test('a shared address asks for the key and then shows its page; the browser keeps no key', async () => {
  const page = await world.visit('/console/dev/runs?status=failed');
  await page.getByLabel('Secret key').fill('wrong');
  await page.keyboard.press('Enter');
  await seeText(page.getByRole('alert'), 'not the secret key of any environment');
  expect(world.errors.splice(0)).toEqual([expect.stringContaining('401')]);
  await expectAccessible(page);
  await page.getByLabel('Secret key').fill(world.stack.secretKey);
  await page.keyboard.press('Enter');
  await seeText(page, 'No run has this status.');

  const kept = await page.context().storageState();
  expect(kept.cookies).toMatchObject([{ httpOnly: true, sameSite: 'Strict' }]);
  expect(JSON.stringify(kept)).not.toContain(world.stack.secretKey);
  await page.goto('/');
  await link(page, 'prod').click();
  await seeText(page, 'Sign in to prod');
  await link(page, 'Back to dev').click();

  await page.getByLabel('Theme').selectOption('Dark');
  await page.reload();
  await seeText(page, 'Nothing syncs here yet');
  expect(await page.evaluate('getComputedStyle(document.body).colorScheme')).toBe('dark');
  await button(page, 'Sign out').click();
  await seeText(page, 'Sign in to dev');
  world.expectErrors(/status of 401/);
  const cookie = `${kept.cookies[0].name}=${kept.cookies[0].value}`;
  expect(await answerTo({ ...NO_KEY, cookie, 'syncline-environment': 'dev' })).toBe('session_ended');
});

test('a session counts only with its header, from its own origin and in its own environment', async () => {
  const own = await session();
  const older = { ...own, 'sec-fetch-site': undefined };
  expect(await answerTo(own)).toBe(200);
  expect(await answerTo({ ...older, origin: world.stack.url })).toBe(200);
  expect(await answerTo({ ...own, 'syncline-environment': undefined })).toBe('missing_auth_header');
  expect(await answerTo({ ...own, 'sec-fetch-site': 'same-site' })).toBe('cross_origin');
  expect(await answerTo({ ...older, origin: world.source.url })).toBe('cross_origin');
  const renamed = own.cookie.replace('_dev=', '_prod=');
  expect(await answerTo({ ...own, cookie: renamed, 'syncline-environment': 'prod' })).toBe('session_ended');
  expect((await signIn({ secret_key: world.stack.secretKey }, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
  expect((await world.stack.api('POST', '/v1/console/links', undefined, own)).status).toBe(401);
  expect((await signIn({ link_token: own.cookie.split('=')[1] })).status).toBe(401);
});

test('the cookie is Secure when the browser came by HTTPS', async () => {
  const headers = { origin: 'https://console.example', 'sec-fetch-site': 'same-origin' };
  expect((await signIn({ secret_key: world.stack.secretKey }, headers)).headers.get('set-cookie')).toMatch(/; Secure$/);
});

test('sessions and links end with their key, but the browser that rotates it stays signed in', async () => {
  const oldKey = await readKey('prod');
  const other = await session(oldKey);
  const unused = await world.stack.call('POST', '/v1/console/links', undefined, { authorization: `Bearer ${oldKey}` });
  const page = await world.visit('/console/prod/settings?tab=keys');
  await page.getByLabel('Secret key').fill(oldKey);
  await page.keyboard.press('Enter');
  await button(page, 'Rotate').click();
  await page.getByLabel('The old key works for').selectOption('5 seconds');
  await button(page, 'Replace the key').click();
  await seeText(page, 'The new key.');
  const newKey = (await world.stack.cli(['keys', '-e', 'prod'])).stdout.trim();
  await seeText(page, newKey);

  await waitFor('the old key to lapse', async () => (await answerTo(other)) === 'session_ended');
  expect((await signIn({ link_token: new URL(unused.url).hash.slice(1) })).status).toBe(401);
  await link(page, 'Functions').click();
  await seeText(page, 'Nothing has been deployed.');

  await world.stack.call('POST', '/v1/environment/rotate-key', {}, { authorization: `Bearer ${newKey}` });
  await seeText(page, 'Sign in to prod');
  world.expectErrors(/status of 401/);
});

testExpiry(world);

test('a further environment has its sign-in at its own address, and joins the switch', async () => {
  await world.stack.cli(['environments', 'create', 'staging']);
  const page = await world.visit('/console/staging/runs');
  await seeText(page, 'syncline keys -e staging');
  await page.getByLabel('Secret key').fill(await readKey('staging'));
  await page.keyboard.press('Enter');
  await seeText(page, 'Nothing has run yet.');
  await expectToFit(page, 'environments');
  await page.getByLabel('Environment').selectOption('dev');
  await seeText(page, 'Sign in to dev');
  await page.close();
  await world.stack.cli(['environments', 'remove', 'staging']);
});

test('the page allows no inline script or style, and only its own files are served', async () => {
  const page = await world.visit('/');
  await see(page.getByLabel('Secret key'));
  await expect(page.addScriptTag({ content: 'window.ran = true' })).rejects.toThrow();
  await expect(page.addStyleTag({ content: 'body { display: none }' })).rejects.toThrow();
  expect(await page.evaluate('[window.ran, getComputedStyle(document.body).display]')).toEqual([undefined, 'block']);
  world.expectErrors(/Content Security Policy|TrustedScript/);
  expect((await world.stack.api('GET', '/console/assets/..%2Fcli%2Fmain.js')).status).toBe(404);
  expect((await world.stack.api('GET', '/console/assets/licences.txt')).text).toContain('Open Font License');
});

test('a server that is down shows as such, and the page recovers with it', async () => {
  const page = await world.open('/integrations');
  await seeText(page, 'There is no integration yet.');
  await world.stack.killAll();
  await seeText(page.getByRole('alert'), 'The server is not answering.');
  await seeText(page, 'There is no integration yet.');

  await world.stack.start('up');
  await world.stack.connect('shop', 'first');
  await see(link(page, 'shop'));
  await see(page.getByRole('alert'), 'detached');
  world.expectErrors(/net::ERR_/);
});
