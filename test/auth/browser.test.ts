import { createHmac, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import type { Browser, Page } from 'playwright-core';
import { WebSocket } from 'ws';
import { findFreePort } from '../../engine/support/ports';
import { useCleanup } from '../providers/support';
import { startBrowser } from '../support/browser';
import { reply, startSource, type Source } from '../support/source';
import { startStack, type Stack } from '../support/stack';
import { waitFor } from '../support/wait';
import { APP, OAUTH_PROVIDERS, startOAuthServer } from './oauth-server';
import { MODES, PRIVATE_KEY, VENDOR_PROVIDERS, describeMode, readJwt, startVendor } from './vendor';
import { ISSUES_SYNC, testWithGitea } from './gitea';

const PROVIDERS = `${OAUTH_PROVIDERS}${VENDOR_PROVIDERS}
by-client: { auth_mode: OAUTH2_CC, token_url: '\${connectionConfig.baseUrl}/token' }
outbound: { auth_mode: OAUTH2, installation: outbound, proxy: { base_url: '\${connectionConfig.baseUrl}' } }
keyed:
  auth_mode: API_KEY
  connection_config: { region: { title: Region } }
  proxy:
    base_url: \${connectionConfig.baseUrl}
    headers: { x-key: '\${apiKey}' }
    verification: { endpoints: [/me] }
`;
const SYNC = `import { createSync } from 'syncline';
export default createSync({ description: 'Items', frequency: 'every day', autoStart: true, models: {}, exec: async (nango) => void (await nango.get({ endpoint: '/items' })) });`;
const POPUP_MODES = ['OAUTH1', 'APP', 'CUSTOM'];

const { later, serve } = useCleanup();
const folder = mkdtempSync(join(tmpdir(), 'syncline-browser-'));
let stack: Stack;
let browser: Browser;
let site: Source;
/** The application's origin, on another site than the server's. */
let origin: string;
/** A second server on the same store, to which no callback comes. */
let secondUrl: string;

beforeAll(async () => {
  writeFileSync(join(folder, 'providers.yaml'), PROVIDERS);
  const stdin = { contents: "import Nango from '@nangohq/frontend'; window.Nango = Nango;", resolveDir: __dirname };
  const [{ text: script }] = (await build({ stdin, bundle: true, write: false })).outputFiles;
  site = await startSource(({ path }) =>
    path === '/client.js'
      ? script
      : reply(200, '<!doctype html><body><script src="/client.js"></script>', { 'content-type': 'text/html' }),
  );
  origin = site.url.replace('127.0.0.1', 'localhost');
  [stack, browser] = await Promise.all([
    startStack({ env: { SYNCLINE_PROVIDERS_FILE: join(folder, 'providers.yaml') } }),
    startBrowser(),
  ]);
  const port = await findFreePort();
  secondUrl = `http://127.0.0.1:${port}`;
  await Promise.all([
    stack.start('server', { SYNCLINE_PORT: String(port), SYNCLINE_URL: stack.url }),
    stack.call('PATCH', '/v1/environment', { connect_origins: [`${origin}/`] }),
    stack.deploy({
      'requested/syncs/items.ts': SYNC,
      'outbound/syncs/items.ts': SYNC,
      'forge/syncs/issues.ts': ISSUES_SYNC,
      'signed/syncs/signed.ts': SYNC.replace('autoStart: true', 'autoStart: false'),
    }),
  ]);
});
afterAll(async () => {
  await Promise.all([browser?.close(), stack?.stop(), site?.stop()]);
  rmSync(folder, { recursive: true });
});

async function integrate(
  provider: string,
  integration_config: object,
  credentials?: object,
  key: string = randomUUID(),
) {
  await stack.call('POST', '/integrations', { provider, unique_key: key, credentials, integration_config });
  return key;
}

async function integrateKeyed() {
  const api = await serve(({ headers }) => reply(headers['x-key'] === 'right-key' ? 200 : 401));
  return integrate('keyed', { baseUrl: api.url });
}

async function integrateOAuth() {
  const server = await startOAuthServer();
  later(server.stop);
  return { server, key: await integrate('acme', { baseUrl: server.url }, APP) };
}

async function integrateVendor(mode: string, key?: string) {
  const vendor = await startVendor();
  later(vendor.stop);
  vendor.server = stack.url;
  const described = describeMode(mode, vendor.url);
  return { vendor, ...described, key: await integrate(mode, described.shared, described.app, key) };
}

const sessionFor = async (...keys: string[]): Promise<{ token: string; connect_link: string }> =>
  (await stack.call('POST', '/connect/sessions', { end_user: { id: 'ada' }, allowed_integrations: keys })).data;
const read = (key: string, id: string) => stack.call('GET', `/connections/${id}?provider_config_key=${key}`);
const listIds = async (key: string): Promise<string[]> =>
  (await stack.call('GET', `/connections?integrationId=${key}`)).connections.map((each: any) => each.connection_id);
const callApi = (key: string, id: string) =>
  stack.call('GET', '/proxy/items', undefined, { 'provider-config-key': key, 'connection-id': id });

async function openPage(url = origin) {
  const context = await browser.newContext();
  later(() => context.close());
  const page = await context.newPage();
  await page.goto(url);
  return page;
}

/** What `nango.auth` resolves to, or the type and message that it fails with. */
const auth = (page: Page, config: object, key: string, options: object = {}): Promise<any> =>
  page.evaluate(
    ([config, key, options]) =>
      new (globalThis as any).Nango(config).auth(key, options).catch(({ type, message }: any) => ({ type, message })),
    [{ host: stack.url, ...config }, key, options],
  );

describe('nango.auth', () => {
  test('connects by API key, reconnects, and is told of each refusal', async () => {
    const [key, other, page] = await Promise.all([integrateKeyed(), integrateKeyed(), openPage()]);
    const session = { connectSessionToken: (await sessionFor(key)).token };
    const right = { credentials: { apiKey: 'right-key' }, params: { region: 'eu', webhook_url: site.url } };
    for (const [config, to, options, type, message] of [
      [session, key, { ...right, credentials: { apiKey: 'wrong' } }, 'connection_test_failed', 'status 401'],
      [session, key, { ...right, params: {} }, 'invalid_body', 'Region is required'],
      [session, key, { credentials: { username: 'a' } }, 'invalid_auth_mode', 'has auth_mode API_KEY'],
      [session, key, {}, 'auth_mode_err', 'does not use OAuth'],
      [session, other, right, 'integration_not_allowed', other],
      [session, 'none', right, 'unknown_provider_config', 'none'],
      [{ publicKey: 'old' }, key, right, 'invalid_connect_session_token', 'no public keys'],
      [{ publicKey: 'old' }, key, {}, 'invalid_connect_session_token', 'no public keys'],
      [{ connectSessionToken: 'x' }, key, right, 'invalid_connect_session_token_format', 'not valid'],
      [
        { connectSessionToken: `nango_connect_session_${'0'.repeat(64)}` },
        key,
        right,
        'unknown_connect_session_token',
        'not valid',
      ],
    ] as const) {
      expect(await auth(page, config, to, options)).toEqual({ type, message: expect.stringContaining(message) });
    }
    expect(await listIds(key)).toEqual([]);

    const made = await auth(page, session, key, right);
    expect(made).toEqual({ providerConfigKey: key, connectionId: (await listIds(key))[0] });
    const { end_user, connection_config } = await read(key, made.connectionId);
    expect([end_user.id, connection_config]).toEqual(['ada', { region: 'eu' }]);
    const again = await stack.call('POST', '/connect/sessions/reconnect', {
      connection_id: made.connectionId,
      integration_id: key,
    });
    expect(await auth(page, { connectSessionToken: again.data.token }, key, right)).toEqual(made);
  });

  test('connects by a popup, and only its own socket hears, though another server takes the callback', async () => {
    const [{ server, key }, page] = await Promise.all([integrateOAuth(), openPage()]);
    const heard: string[] = [];
    for (const url of [stack.url, secondUrl]) {
      const bystander = new WebSocket(url.replace('http', 'ws')).on('message', (data) =>
        heard.push(JSON.parse(String(data)).message_type),
      );
      later(() => bystander.terminate());
      await once(bystander, 'message');
    }
    const session = { host: secondUrl, connectSessionToken: (await sessionFor(key)).token };
    const closed = page.waitForEvent('popup').then((popup) => popup.waitForEvent('close'));
    const made = await auth(page, session, key, {
      authorization_params: { prompt: 'login', response_type: 'undefined' },
    });
    expect(made).toEqual({ providerConfigKey: key, connectionId: (await listIds(key))[0], isPending: false });
    expect(server.requests[0].query).toMatchObject({ prompt: 'login', redirect_uri: `${stack.url}/oauth/callback` });
    expect(server.requests[0].query).not.toHaveProperty('response_type');
    await closed;

    const credentials = { oauth_client_id_override: 'own', oauth_client_secret_override: 'own-secret' };
    expect(await auth(page, session, key, { credentials })).toEqual({
      type: 'token_err',
      message: expect.stringContaining('invalid_client'),
    });
    expect(heard).toEqual(['connection_ack', 'connection_ack']);
  });

  test('is told when the user declines', async () => {
    const provider = await serve(({ query }) =>
      reply(302, '', { location: `${query.redirect_uri}?error=access_denied&state=${query.state}` }),
    );
    const key = await integrate('acme', { baseUrl: provider.url }, APP);
    const refusal = await auth(await openPage(), { connectSessionToken: (await sessionFor(key)).token }, key);
    expect(refusal).toEqual({ type: 'callback_err', message: expect.stringContaining('access_denied') });
  });

  test("a GitHub installation that awaits approval runs no sync until its webhook comes, and is then the installation's one connection", async () => {
    const [{ vendor, key }, page] = await Promise.all([integrateVendor('CUSTOM', 'requested'), openPage()]);
    const session = { connectSessionToken: (await sessionFor(key)).token };
    vendor.installed = { installation_id: '8' };
    expect(await auth(page, session, key)).toMatchObject({
      type: 'token_err',
      message: expect.stringContaining('404'),
    });
    vendor.installed = { setup_action: 'request' };
    const { connectionId, isPending } = await auth(page, session, key);
    expect([isPending, await read(key, connectionId)]).toMatchObject([
      true,
      { credentials: { type: 'OAUTH2' }, connection_config: { pending: true, handle: 'ada' } },
    ]);

    const { webhook_url, credentials } = (await stack.call('GET', `/integrations/${key}?include=webhook,credentials`))
      .data;
    const approve = (login: string, secret = credentials.webhook_secret) => {
      const body = JSON.stringify({ action: 'created', installation: { id: 7, app_id: 42 }, requester: { login } });
      const signature = `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;
      return fetch(webhook_url, {
        method: 'POST',
        body,
        headers: {
          'content-type': 'application/json',
          'x-github-event': 'installation',
          'x-hub-signature-256': signature,
        },
      });
    };
    expect([
      (await approve('ada', 'wrong')).status,
      (await approve('eve')).ok,
      vendor.logins(),
      vendor.calls(),
    ]).toEqual([401, true, [], []]);
    await approve('ada');
    await waitFor('its sync', () => vendor.calls().length > 0, { timeoutMs: 40_000 });
    expect(vendor.calls()[0].headers.authorization).toMatch(/^Bearer token-/);

    const renewed = await stack.call(
      'GET',
      `/connections/${connectionId}?provider_config_key=${key}&force_refresh=true`,
    );
    expect(renewed.connection_config).toMatchObject({
      pending: false,
      installation_id: '7',
      userCredentials: { access_token: [...vendor.tokens].at(-2) },
    });
    expect(JSON.stringify(renewed)).not.toContain('refresh-');
    vendor.installed = { installation_id: '7' };
    expect(await auth(page, session, key)).toMatchObject({ connectionId, isPending: false });
  });
});

describe('openConnectUI', () => {
  async function openUi(page: Page, sessionToken: string, baseURL = stack.url) {
    await page.evaluate(
      (options) => {
        const scope = globalThis as any;
        scope.events = [];
        new scope.Nango({ connectSessionToken: options.sessionToken }).openConnectUI({
          ...options,
          onEvent: (event: any) => scope.events.push(event),
        });
      },
      { sessionToken, baseURL, apiURL: stack.url },
    );
    const events = () => page.evaluate(() => (globalThis as any).events as any[]);
    const eventOf = (type: string) =>
      waitFor(`the event ${type}`, async () => (await events()).find((event) => event.type === type), {
        timeoutMs: 30_000,
      });
    return { frame: page.frameLocator('#connect-ui'), events, eventOf };
  }

  test('lists the integrations, tells of a refusal, connects by API key and closes', async () => {
    const [key, { key: other }, page] = await Promise.all([integrateKeyed(), integrateOAuth(), openPage()]);
    const { frame, events, eventOf } = await openUi(page, (await sessionFor(key, other)).token);
    await frame.getByRole('link', { name: 'keyed' }).click();
    await frame.getByLabel('Region').fill('eu');
    await frame.getByLabel('API key').fill('wrong');
    await frame.getByRole('button', { name: 'Connect' }).click();
    expect((await eventOf('error')).payload).toEqual({
      errorType: 'connection_test_failed',
      errorMessage: expect.stringContaining('401'),
    });
    await frame.getByLabel('API key').fill('right-key');
    await frame.getByRole('button', { name: 'Connect' }).click();
    expect((await eventOf('connect')).payload).toEqual({
      providerConfigKey: key,
      connectionId: (await listIds(key))[0],
    });
    await frame.getByRole('button', { name: 'Close' }).click();
    await page.locator('#connect-ui').waitFor({ state: 'detached' });
    expect((await events()).map(({ type }) => type)).toEqual(['ready', 'error', 'connect', 'close']);
  });

  test('connects by OAuth in a popup', async () => {
    const [{ key }, page] = await Promise.all([integrateOAuth(), openPage()]);
    const { frame, eventOf } = await openUi(page, (await sessionFor(key)).token, `${secondUrl}/connect`);
    await frame.getByRole('button', { name: 'Continue to Acme' }).click();
    expect((await eventOf('connect')).payload).toEqual({
      providerConfigKey: key,
      connectionId: (await listIds(key))[0],
      isPending: false,
    });
  });

  test("is framed only by the origins of the session's own environment, and the console by none", async () => {
    const { token } = await sessionFor(await integrateKeyed());
    const unlisted = await serve(site.handler);
    const page = await openPage(unlisted.url);
    const blocked = page.waitForEvent('console', (message) => message.text().includes('frame-ancestors'));
    const refused = await openUi(page, token);
    await blocked;
    expect(await refused.events()).toEqual([]);

    await stack.call(
      'PATCH',
      '/v1/environment',
      { connect_origins: [unlisted.url] },
      { authorization: `Bearer ${stack.prodSecretKey}` },
    );
    await page.reload();
    expect((await (await openUi(page, token)).eventOf('error')).payload.errorMessage).toContain('connect_origins');
    for (const path of ['/', '/console?apiURL=x', `/connect?session_token=${token}`]) {
      expect((await fetch(stack.url + path)).headers.get('content-security-policy')).toContain(
        "frame-ancestors 'none'",
      );
    }
    for (const wrong of ['*', 'https://*.example.com', 'https://a.test/path', 'https://a.test; script-src *']) {
      expect((await stack.api('PATCH', '/v1/environment', { connect_origins: [wrong] })).status).toBe(400);
    }
  });
});

describe('each mode', () => {
  let page: Page;
  beforeAll(async () => void (page = await browser.newPage()));

  test.each(MODES)(
    '%s connects by the connect page and by the client, and what is read back can be imported',
    async (mode) => {
      const { key, given, config } = await integrateVendor(mode);
      const { token, connect_link } = await sessionFor(key);
      const inPopup = POPUP_MODES.includes(mode);
      await page.goto(connect_link);
      for (const [group, values] of Object.entries({ credentials: inPopup ? {} : given, params: config })) {
        for (const [name, value] of Object.entries<string>(values))
          await page.locator(`[name="${group}[${name}]"]`).fill(value);
      }
      await page.getByRole('button').click();
      await page.getByRole('heading', { name: 'is connected' }).waitFor({ timeout: 20_000 });
      if (inPopup) await page.reload();
      expect(await page.getByRole('heading').textContent()).toBe(`${mode} is connected`);
      const [id] = await listIds(key);

      const { credentials, connection_config } = await read(key, id);
      await stack.call('POST', '/connections', {
        provider_config_key: key,
        connection_id: 'moved',
        credentials,
        connection_config,
      });
      await stack.call('POST', '/connections', {
        provider_config_key: key,
        connection_id: 'new',
        credentials: { type: mode, ...given },
        connection_config: config,
      });
      await page.goto(origin);
      const { connectionId } = await auth(
        page,
        { connectSessionToken: token },
        key,
        inPopup ? {} : { credentials: { type: mode, ...given }, params: config },
      );
      for (const each of [id, 'moved', 'new', connectionId]) expect(await callApi(key, each)).toEqual({ ok: true });
    },
  );
});

test.each(['TWO_STEP', 'APP', 'CUSTOM', 'AWS_SIGV4', 'BILL'])('%s renews once across two servers', async (mode) => {
  const { vendor, key, given } = await integrateVendor(mode);
  await stack.connect(key, 'c', { credentials: { type: mode, ...given } });
  vendor.tokens.clear();
  vendor.beforeLogin = () => waitFor('both servers to be refused', () => vendor.calls().length >= 2);
  const headers = { authorization: `Bearer ${stack.secretKey}`, 'provider-config-key': key, 'connection-id': 'c' };
  const answers = await Promise.all([stack.url, secondUrl].map((url) => fetch(`${url}/proxy/items`, { headers })));
  expect([answers.map(({ status }) => status), vendor.logins().length]).toEqual([[200, 200], 2]);
});

test('the client connects by a private key', async () => {
  const api = await serve(
    ({ text }) => readJwt(new URLSearchParams(text).get('client_assertion')!) && { access_token: 't' },
  );
  const key = await integrate('by-client', { baseUrl: api.url });
  const [page, config] = [await openPage(), { connectSessionToken: (await sessionFor(key)).token }];
  const connect = (client_private_key: string) =>
    auth(page, config, key, { credentials: { client_id: 'app', client_private_key } });
  expect(await connect('no key')).toMatchObject({ type: 'invalid_body' });
  const { credentials } = await read(key, (await connect(PRIVATE_KEY)).connectionId);
  expect(credentials).toMatchObject({ token: 't', client_private_key: PRIVATE_KEY.trim() });
  await stack.connect(key, 'moved', { credentials });
  await expect(stack.connect(key, 'bare', { credentials: { type: 'OAUTH2_CC', client_id: 'app' } })).rejects.toThrow(
    'need a client_secret',
  );
});

test('an outbound installation runs no sync until its tokens are imported, and a reconnection keeps them', async () => {
  const api = await serve(() => ({}));
  const key = await integrate('outbound', { baseUrl: api.url }, APP, 'outbound');
  const page = await openPage();
  const install = (connectSessionToken: string, to = key) =>
    auth(page, { connectSessionToken }, to, { installation: 'outbound', credentials: {} });
  const other = (await integrateOAuth()).key;
  const { token } = await sessionFor(key, other);
  expect(await install(token, other)).toMatchObject({ type: 'invalid_auth_mode' });
  const { connectionId, isPending } = await install(token);
  expect([isPending, (await read(key, connectionId)).connection_config.pending]).toEqual([true, true]);

  await stack.connect(key, connectionId, { credentials: { type: 'OAUTH2', access_token: 'given' } });
  await waitFor('the first run', () => api.requests.length > 0);
  expect(api.requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer given']);
  const again = await stack.call('POST', '/connect/sessions/reconnect', {
    integration_id: key,
    connection_id: connectionId,
  });
  expect(await install(again.data.token)).toEqual({ connectionId, providerConfigKey: key });
  expect((await read(key, connectionId)).credentials.access_token).toBe('given');

  const late = await stack.call('POST', '/connect/sessions', { end_user: { id: 'bo' }, connection_id: 'taken' });
  await stack.connect(key, 'taken', { credentials: { type: 'OAUTH2', access_token: 'first' } });
  expect(await install(late.data.token)).toMatchObject({ type: 'changed_meanwhile' });
});

test('an import whose id must be new is refused before its credentials are tried', async () => {
  const key = await integrateKeyed();
  const body = { provider_config_key: key, connection_id: 'acme', expected: null };
  const importWith = async (apiKey: string) =>
    (await stack.api('POST', '/connections', { ...body, credentials: { type: 'API_KEY', apiKey } })).status;
  expect([await importWith('right-key'), await importWith('wrong-key')]).toEqual([201, 409]);
});

test("only the client's own routes answer other origins, and an offer of HTTP/2 is no socket", async () => {
  const allowed = async (path: string) =>
    (await fetch(stack.url + path, { method: 'OPTIONS' })).headers.get('access-control-allow-origin');
  expect([await allowed('/auth/jwt/x'), await allowed('/connections'), await allowed('/connect')]).toEqual([
    '*',
    null,
    null,
  ]);
  const [response] = await once(
    get(`${stack.url}/health`, { headers: { connection: 'Upgrade', upgrade: 'h2c' } }),
    'response',
  );
  expect(response.resume().statusCode).toBe(200);
});

test("the command line gives an app its provider's mode, and a dry run signs with the server's connection", async () => {
  const vendor = await startVendor();
  later(vendor.stop);
  const { app, shared, given } = describeMode('OAUTH1', vendor.url);
  const flags = ['--provider', 'OAUTH1', '--client-id', app.client_id, '--client-secret', app.client_secret];
  expect(
    await stack.cli(['integrations', 'create', 'signed', ...flags, '--config', JSON.stringify(shared)]),
  ).toMatchObject({ code: 0 });
  await stack.connect('signed', 'c', { credentials: { type: 'OAUTH1', ...given } });
  expect(await stack.cli(['dryrun', 'signed', 'c'])).toMatchObject({ code: 0 });
  expect(vendor.calls()).toHaveLength(1);
});

describe('with a real Gitea', () => testWithGitea(() => ({ stack, browser })));
