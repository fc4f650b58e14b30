import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createGzip, gzipSync } from 'node:zlib';
import { Nango } from '@nangohq/node';
import { parseSettings } from '../../engine/model/settings';
import { openStore } from '../../engine/store';
import { inTurn, useCleanup } from '../providers/support';
import { reply, startSource, type Source } from '../support/source';
import { startStack, type Stack } from '../support/stack';
import { waitFor } from '../support/wait';
import { APP, OAUTH_PROVIDERS, startOAuthServer } from './oauth-server';

const PROVIDERS = `${OAUTH_PROVIDERS}
acme-sites:
  alias: acme
  connection_config_request: { endpoint: /sites, values: { siteId: '[0].id' } }
acme-limited:
  alias: acme
  proxy:
    base_url: \${connectionConfig.baseUrl}/api
    retry: { in_body: { path: error, value: throttled } }
keyed:
  auth_mode: API_KEY
  connection_config:
    region: { title: Region, enum: [eu, us] }
  proxy:
    base_url: \${connectionConfig.baseUrl}/\${connectionConfig.region}
    headers: { x-key: '\${apiKey}' }
    verification: { endpoints: [/me] }
`;

const ITEMS_SYNC = `
import { createSync } from 'syncline';
import { z } from 'zod';
export default createSync({
  description: 'Items',
  frequency: 'every day',
  models: { Item: z.object({ id: z.string() }) },
  async exec(nango) {
    const { page = 0 } = ((await nango.getCheckpoint()) ?? {}) as { page?: number };
    const { data } = await nango.get({ endpoint: '/items', params: { page } });
    await nango.batchSave([{ id: page + ':' + data.ok }], 'Item');
    await nango.saveCheckpoint({ page: page + 1 });
  },
});`;

const { later, serve } = useCleanup();
const folder = mkdtempSync(join(tmpdir(), 'syncline-connect-'));
let stack: Stack;
let app: Source;
let nango: Nango;

beforeAll(async () => {
  writeFileSync(join(folder, 'providers.yaml'), PROVIDERS);
  stack = await startStack({
    env: {
      SYNCLINE_PROVIDERS_FILE: join(folder, 'providers.yaml'),
      SYNCLINE_RETRY_BASE_MS: '10',
      SYNCLINE_MAX_RESPONSE_MB: '1',
    },
  });
  app = await startSource();
  nango = new Nango({ host: stack.url, secretKey: stack.secretKey });
  await stack.deploy({ 'twenty/syncs/items.ts': ITEMS_SYNC, 'revoked/syncs/items.ts': ITEMS_SYNC });
});
afterAll(async () => {
  await Promise.all([stack?.stop(), app?.stop()]);
  rmSync(folder, { recursive: true });
});

async function integrate(key: string, provider = 'acme') {
  const server = await startOAuthServer();
  later(server.stop);
  const credentials = provider === 'acme-cc' ? undefined : { ...APP, scopes: 'read,write' };
  await stack.call('POST', '/integrations', {
    provider,
    unique_key: key,
    credentials,
    integration_config: { baseUrl: server.url },
  });
  return server;
}

async function sessionFor(key: string, more = {}) {
  const body = { end_user: { id: key }, allowed_integrations: [key], webhook_url_override: app.url, ...more };
  const { token, connect_link } = (await nango.createConnectSession(body)).data;
  return { token, link: connect_link, oauthUrl: `${stack.url}/oauth/connect/${key}?connect_session_token=${token}` };
}

/** One request of a browser, which keeps cookies for each host. */
const cookies = new Map<string, string[]>();
async function visit(url: string | URL, body?: URLSearchParams) {
  const { hostname } = new URL(url);
  const headers = { cookie: cookies.get(hostname)?.join('; ') ?? '' };
  const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
  const given = response.headers.getSetCookie().map((cookie) => cookie.split(';')[0]);
  cookies.set(hostname, [...(cookies.get(hostname) ?? []), ...given]);
  return response;
}

const redirectOf = async (url: string) => new URL((await visit(url)).headers.get('location')!);
const callbackOf = async (oauthUrl: string) => redirectOf((await redirectOf(oauthUrl)).href);
const connectionsOf = async (key: string) => (await nango.listConnections({ integrationId: key })).connections;
const webhookFor = (key: string, matches: (body: any) => boolean) =>
  waitFor('the webhook', () =>
    app.requests
      .map(({ json }) => json)
      .find((body) => body.providerConfigKey === key && body.type === 'auth' && matches(body)),
  );

async function open(
  url: string | URL,
  form?: Record<string, string>,
): Promise<{ status: number; code?: string; text: string }> {
  const response = await visit(url, form && new URLSearchParams(form));
  const location = response.headers.get('location');
  if (location) return open(location, response.status === 307 ? form : undefined);
  const text = await response.text();
  return { status: response.status, code: /data-code="(\w+)"/.exec(text)?.[1], text };
}

describe('OAuth', () => {
  test('a link that names its connection can be used again, and leaves alone one that was made meanwhile', async () => {
    const server = await integrate('chosen-id');
    const createLink = async (connection_id: string, id: string) =>
      (await sessionFor('chosen-id', { connection_id, end_user: { id } })).oauthUrl;
    const links = [await createLink('a', 'first'), await createLink('a', 'second'), await createLink('b', 'third')];
    const begun = await callbackOf(links[1]);
    expect([await open(links[0]), await open(links[0])]).toMatchObject([{ status: 200 }, { status: 200 }]);
    await stack.connect('chosen-id', 'b', { credentials: server.grant(0), end_user: { id: 'imported' } });
    for (const late of [begun, links[2]])
      expect(await open(late)).toMatchObject({ status: 409, code: 'changed_meanwhile' });
    expect((await connectionsOf('chosen-id')).map(({ end_user }) => end_user!.id)).toEqual(['imported', 'first']);
  });

  test('an authorization stores the tokens, the end user and what the provider tells', async () => {
    const server = await integrate('whole', 'acme-sites');
    server.api = () => [{ id: 'site-1' }];
    const defaults = { whole: { authorization_params: { prompt: 'consent' }, connection_config: { plan: 'paid' } } };
    const { token, oauthUrl } = await sessionFor('whole', {
      organization: { id: 'org' },
      tags: { team: 'a' },
      integrations_config_defaults: defaults,
    });
    const given =
      '&params[note]=hi&params[plan]=free&authorization_params[prompt]=none&authorization_params[state]=mine';

    expect(await open(oauthUrl + given)).toMatchObject({
      status: 200,
      text: expect.stringContaining('Acme is connected'),
    });
    expect(token).toMatch(/^nango_connect_session_[0-9a-f]{64}$/);
    expect(server.requests[0].query).toEqual({
      response_type: 'code',
      client_id: APP.client_id,
      redirect_uri: `${stack.url}/oauth/callback`,
      scope: 'read write',
      prompt: 'consent',
      state: expect.stringMatching(/^[\w-]{43}$/),
      code_challenge: expect.any(String),
      code_challenge_method: 'S256',
    });
    const { connectionId } = await webhookFor('whole', ({ success }) => success);
    const connection = await nango.getConnection('whole', connectionId);
    expect(connection).toMatchObject({
      end_user: { id: 'whole', organization: { id: 'org' } },
      tags: { team: 'a' },
      credentials: { type: 'OAUTH2', access_token: [...server.accessTokens][0] },
    });
    expect(connection.connection_config).toEqual({
      plan: 'paid',
      note: 'hi',
      realm: 'r1',
      'team.id': 'T1',
      siteId: 'site-1',
    });
  });

  test('a forged or missing state is refused, and a reload gets the first outcome without asking the provider again', async () => {
    const server = await integrate('states');
    const callback = await callbackOf((await sessionFor('states')).oauthUrl);
    const refused = { status: 400, code: 'invalid_state' };
    expect(await open(callback.href.replace(/state=./, 'state=~'))).toMatchObject(refused);
    expect(await open(callback.href.replace('state=', 'other='))).toMatchObject(refused);
    expect(server.tokenRequests()).toEqual([]);

    const answers = await Promise.all([open(callback), open(callback), open(callback)]);
    const connected = { status: 200, text: expect.stringContaining('Acme is connected') };
    expect([...answers, await open(callback)]).toMatchObject(Array(4).fill(connected));
    expect((await fetch(callback)).status).toBe(400);
    expect([server.tokenRequests().length, (await connectionsOf('states')).length]).toEqual([1, 1]);
  });

  test('only the browser that began a flow finishes it, under whichever name it reached the server', async () => {
    const server = await integrate('browser');
    const { oauthUrl, link } = await sessionFor('browser');
    const callback = await callbackOf(oauthUrl);
    const name = `syncline_oauth_${callback.searchParams.get('state')!.slice(0, 12)}`;
    for (const cookie of ['', `${name}=other`])
      expect((await fetch(callback, { headers: { cookie } })).status).toBe(400);
    expect(server.tokenRequests()).toEqual([]);

    const renamed = (url: string) => url.replace('127.0.0.1', 'localhost');
    expect([
      await open(callback),
      await open(renamed(oauthUrl)),
      await open(renamed(link), { integration: 'browser' }),
    ]).toMatchObject(Array(3).fill({ status: 200, text: expect.stringContaining('is connected') }));
  });

  test('a refresh token is given only on request, wherever the provider put it', async () => {
    const server = await integrate('nested');
    server.beforeToken = () => ({ authed_user: server.issue() });
    await open((await sessionFor('nested')).oauthUrl);
    const [{ connection_id: id }] = await connectionsOf('nested');
    const [token] = server.refreshTokens;
    expect(JSON.stringify(await nango.getConnection('nested', id))).not.toContain(token);
    expect((await nango.getConnection('nested', id, false, true)).credentials).toMatchObject({ refresh_token: token });
  });

  test("a denial, or another flow's code, stores nothing and is announced", async () => {
    await integrate('denied');
    const { oauthUrl } = await sessionFor('denied');
    const [first, second] = [await callbackOf(oauthUrl), await callbackOf(oauthUrl)];
    second.searchParams.set('code', first.searchParams.get('code')!);
    expect(await open(second)).toMatchObject({ status: 424, code: 'token_request_failed' });

    const denial = await open(`${first}&error=access_denied&error_description=<script>no</script>`);
    expect(denial).toMatchObject({ status: 400, text: expect.stringContaining('&#60;script&#62;no') });
    await webhookFor('denied', ({ success, error }) => !success && error.type === 'authorization_denied');
    expect(await connectionsOf('denied')).toEqual([]);
  });

  test('a session opens only what it names, and the browser cannot choose hosts or routing', async () => {
    const [server] = [await integrate('named'), await integrate('unnamed')];
    const { oauthUrl } = await sessionFor('named');
    for (const [url, status, code] of [
      [oauthUrl.replace(/.$/, 'x'), 401, 'invalid_connect_session_token'],
      [`${stack.url}/oauth/connect/named?public_key=k&connection_id=c`, 401, 'invalid_connect_session_token'],
      [oauthUrl.replace('/named', '/unnamed'), 400, 'integration_not_allowed'],
      [`${oauthUrl}&connection_id=mine`, 400, 'invalid_query_params'],
      [`${oauthUrl}&params[webhook_secret]=x`, 400, 'invalid_field'],
      [`${oauthUrl}&params[team.id]=T2`, 400, 'invalid_field'],
      [`${oauthUrl}&params[oauth_client_id_override]=x`, 400, 'invalid_field'],
    ] as const) {
      expect(await open(url)).toMatchObject({ status, code });
    }
    const other = await serve();
    expect((await redirectOf(`${oauthUrl}&params[baseUrl]=${other.url}`)).origin).toBe(server.url);
    await nango.updateIntegration({ uniqueKey: 'named' }, { integration_config: {} } as any);
    expect(await open(`${oauthUrl}&params[baseUrl]=${other.url}`)).toMatchObject({
      status: 400,
      code: 'invalid_field',
    });
  });

  test('an expired session or state is not found', async () => {
    const store = await openStore(parseSettings(stack.env), { threads: false });
    later(store.close);
    const [{ ref: environmentRef }] = await store.environments.listEnvironments();
    await store.connectSessions.saveSession('old', { environmentRef, defaults: {}, helpUrls: {} }, Date.now() - 1);
    await store.connectSessions.saveFlow('old', {} as any, Date.now() - 1);
    expect(await open(`${stack.url}/connect?session_token=old`)).toMatchObject({ status: 401 });
    expect(await open(`${stack.url}/oauth/callback?state=old&code=c`)).toMatchObject({ code: 'invalid_state' });
  });

  test.each([
    [{}, 'end_user'],
    [{ tags: { a: 'b' }, allowed_integrations: ['none'] }, 'allowed_integrations'],
    [{ tags: { a: 'b' }, integrations_config_defaults: { none: {} } }, 'integrations_config_defaults'],
  ])('the session %j is refused', async (body, field) => {
    const error = { code: 'invalid_body', errors: [{ path: [field] }] };
    expect(await stack.api('POST', '/connect/sessions', body)).toMatchObject({ status: 400, body: { error } });
  });
});

describe('the hosted form', () => {
  test('checks a key with the provider, never shows it again, and makes one connection of a double click', async () => {
    const api = await serve(({ headers }) => reply(headers['x-key'] === 'right-key' ? 200 : 401));
    await stack.call('POST', '/integrations', {
      provider: 'keyed',
      unique_key: 'keyed',
      integration_config: { baseUrl: api.url },
    });
    const { link } = await sessionFor('keyed');
    const submit = (key: string, region = 'eu') =>
      open(link, { integration: 'keyed', submission: '1', 'credentials[apiKey]': key, 'params[region]': region });

    expect(await submit('')).toMatchObject({ status: 400, text: expect.stringContaining('API key is required.') });
    expect(await submit('k', 'mars')).toMatchObject({ text: expect.stringContaining('Region must be one of eu, us.') });
    expect(await submit('wrong-key')).toMatchObject({
      code: 'connection_test_failed',
      text: expect.not.stringContaining('wrong-key'),
    });
    expect(await connectionsOf('keyed')).toEqual([]);

    expect(await Promise.all([submit(' right-key '), submit(' right-key ')])).toMatchObject([
      { status: 200 },
      { status: 200 },
    ]);
    const [{ connection_id }, ...others] = await connectionsOf('keyed');
    expect([others, api.requests.at(-1)!.path]).toEqual([[], '/eu/me']);
    expect(await nango.getToken('keyed', connection_id)).toEqual({ type: 'API_KEY', apiKey: 'right-key' });
  });

  test('client credentials are tried by asking for a token', async () => {
    const server = await integrate('machine', 'acme-cc');
    const { link } = await sessionFor('machine');
    const submit = (secret: string) =>
      open(link, {
        integration: 'machine',
        'credentials[client_id]': APP.client_id,
        'credentials[client_secret]': secret,
      });
    expect(await submit('wrong')).toMatchObject({ code: 'connection_test_failed' });
    expect(await submit(APP.client_secret)).toMatchObject({ status: 200 });
    const [{ connection_id }] = await connectionsOf('machine');
    expect((await nango.getConnection('machine', connection_id)).credentials).toMatchObject({
      token: [...server.accessTokens][0],
    });
  });
});

describe('runs', () => {
  test('twenty at once on one expired token cause one refresh', async () => {
    const server = await integrate('twenty');
    await stack.connect('twenty', 'c', { credentials: server.grant(0) });
    const names = { provider_config_key: 'twenty', connection_id: 'c' };
    for (let variant = 1; variant < 20; variant++) await stack.call('POST', `/sync/items/variant/v${variant}`, names);
    server.beforeToken = async () =>
      void (await waitFor(
        'twenty runs',
        async () => (await stack.call('GET', '/v1/runs?provider_config_key=twenty&status=running')).runs.length === 20,
      ));

    const { runs } = await stack.call('POST', '/sync/trigger', { ...names, syncs: [] });
    const ended = await Promise.all(runs.map(({ run_id }: any) => stack.waitForRun(run_id)));
    expect(ended.map(({ status }) => status)).toEqual(Array(20).fill('succeeded'));
    expect([server.tokenRequests().length, server.apiRequests().length]).toEqual([1, 20]);
  });

  test('a revoked grant pauses the syncs and is announced, and a reconnection resumes them from their checkpoints', async () => {
    const server = await integrate('revoked');
    await stack.connect('revoked', 'c', {
      credentials: server.grant(3600),
      metadata: { kept: 1 },
      webhook_url_override: app.url,
    });
    const ids = async () => (await stack.records('revoked', 'c', 'Item')).map(({ id }) => id);
    const status = async () => (await stack.status('revoked', 'c', 'items')).status;
    await nango.startSync('revoked', ['items'], 'c');
    await waitFor('the first run', async () => (await ids()).length === 1 && (await status()) === 'SUCCESS');

    server.revoke();
    expect(JSON.stringify(await stack.runSync('revoked', 'c', 'items'))).toMatch(/"failed".*must be authorized again/);
    await webhookFor('revoked', ({ operation, success }) => operation === 'refresh' && !success);
    expect(await status()).toBe('PAUSED');
    expect((await connectionsOf('revoked'))[0].errors).toContainEqual(expect.objectContaining({ type: 'auth' }));

    const { data } = await nango.createReconnectSession({ connection_id: 'c', integration_id: 'revoked' });
    expect(await open(data.connect_link, { integration: 'revoked' })).toMatchObject({ status: 200 });
    await waitFor('the resumed run', async () => (await ids()).length === 2);
    expect([await ids(), await nango.getMetadata('revoked', 'c')]).toEqual([['0:true', '1:true'], { kept: 1 }]);
    await webhookFor('revoked', ({ operation, success }) => operation === 'override' && success);
    expect(stack.output()).not.toMatch(/app-secret|(access|refresh)-[0-9a-f]{8}/);
  });
});

describe('the proxy', () => {
  async function setup(key: string, provider?: string) {
    const server = await integrate(key, provider);
    await stack.connect(key, 'a/b c', { credentials: server.grant(0) });
    const headers = { 'provider-config-key': key, 'connection-id': 'a/b c' };
    const raw = (method: string, path: string, body?: unknown, more = {}) =>
      stack.api(method, `/proxy${path}`, body, { ...headers, ...more });
    return { server, raw, names: { providerConfigKey: key, connectionId: 'a/b c' } };
  }

  test('passes on the path, query, body and chosen headers, with a fresh token and never our own key', async () => {
    const { server, raw, names } = await setup('passing');
    server.api = () =>
      reply(201, gzipSync('{"id":9007199254740993}'), { 'content-encoding': 'gzip', link: '<n>', 'set-cookie': 'a=b' });
    const answer = await raw('POST', '/a%2Fb//c?q=x%2By&q=2', '{ "n": 9007199254740993 }', {
      'nango-proxy-x-own': '1',
      'x-other': '2',
    });
    expect(answer).toMatchObject({ status: 201, text: '{"id":9007199254740993}' });
    expect([answer.headers.get('link'), answer.headers.get('set-cookie')]).toEqual(['<n>', null]);

    const [{ url, text, headers }] = server.apiRequests();
    expect([url, text, headers['x-own']]).toEqual(['/api/a%2Fb//c?q=x%2By&q=2', '{ "n": 9007199254740993 }', '1']);
    expect(JSON.stringify(headers)).not.toMatch(new RegExp(`${stack.secretKey}|x-other|connection-id`));

    server.api = ({ method, text, query }) => ({ method, text, query });
    for (const method of ['post', 'put', 'patch', 'delete'] as const) {
      const { data } = await nango.proxy({ ...names, method, endpoint: 'x', params: { a: 'b c' }, data: { n: 1 } });
      expect(data).toEqual({ method: method.toUpperCase(), text: '{"n":1}', query: { a: 'b c' } });
    }
    const form = new FormData();
    form.append('file', new Blob(['bytes']), 'a.txt');
    await nango.post({ ...names, endpoint: '/x', data: form, headers: { 'Content-Type': 'multipart/form-data' } });
    const sent = server.apiRequests().at(-1)!;
    const parts = await new Response(sent.text, {
      headers: { 'content-type': sent.headers['content-type']! },
    }).formData();
    expect(await (parts.get('file') as Blob).text()).toBe('bytes');
  });

  test('passes on the verbs of WebDAV, and text that looks like a placeholder', async () => {
    const { server, names } = await setup('dav');
    server.api = ({ method, text, query }) => ({ method, text, query });
    for (const method of ['PROPFIND', 'REPORT'] as const) {
      const { data } = await nango.proxy({ ...names, method, endpoint: '/x?q=${clientSecret}', data: '<a/>' });
      expect(data).toEqual({ method, text: '<a/>', query: { q: '${clientSecret}' } });
    }
  });

  test('streams a chunked answer, and either side hears when the other breaks off', async () => {
    const { server, names } = await setup('streaming');
    async function begin(packed = false) {
      let upstream!: ServerResponse;
      const gzip = createGzip();
      server.api = (_, response) => {
        upstream = response.writeHead(200, packed ? { 'content-encoding': 'gzip' } : {});
        if (packed) gzip.pipe(response);
        (packed ? gzip : response).write('first');
        gzip.flush();
      };
      const { data } = await nango.get({ ...names, endpoint: '/events', responseType: 'stream' });
      const pieces = data[Symbol.asyncIterator]();
      const next = async () => (await pieces.next()).value?.toString();
      expect(await next()).toBe('first');
      return { upstream, writer: packed ? gzip : upstream, data, next };
    }
    for (const packed of [false, true]) {
      const { writer, next } = await begin(packed);
      writer.end('last');
      expect([await next(), await next()]).toEqual(['last', undefined]);
    }
    const broken = await begin();
    broken.upstream.destroy();
    await expect(broken.next()).rejects.toMatchObject({ code: 'ECONNRESET' });
    const left = await begin();
    left.data.destroy();
    await once(left.upstream, 'close');
  });

  test('streams an attachment past the size limit, but never a rate limit that poses as a success', async () => {
    const { server, raw } = await setup('downloading', 'acme-limited');
    const file = Array.from({ length: 500_000 }, (_, index) => index).join();
    const headers = { 'content-disposition': 'attachment', 'content-length': String(file.length) };
    server.api = inTurn(reply(200, { error: 'throttled' }), reply(200, file, headers), reply(404, file));
    const { status, text } = await raw('GET', '/file', undefined, { retries: '1' });
    expect([status, text === file]).toEqual([200, true]);
    expect(await raw('GET', '/file')).toMatchObject({ status: 502, body: { error: { code: 'response_too_large' } } });
  });

  test("retries only when asked, and gives the provider's own errors back", async () => {
    const { server, raw, names } = await setup('retrying');
    server.api = inTurn(
      reply(500, { why: 1 }),
      reply(409),
      reply(503),
      { done: true },
      reply(204),
      reply(429, 'slow', { 'retry-after': '3600' }),
    );
    expect(await raw('GET', '/')).toMatchObject({ status: 500, body: { why: 1 } });
    expect((await nango.get({ ...names, endpoint: '/', retries: 2, retryOn: [409] })).data).toEqual({ done: true });
    expect(await raw('DELETE', '/')).toMatchObject({ status: 204, text: '' });
    expect([await raw('GET', '/', undefined, { retries: '3' }), await raw('GET', '/')]).toMatchObject(
      Array(2).fill({ status: 429, text: 'slow' }),
    );
  });

  test('names its own errors', async () => {
    const { server, raw } = await setup('failing');
    const errorOf = async (headers = {}) => {
      const { status, body } = await raw('GET', '/x', undefined, headers);
      return [status, body.error.code];
    };
    expect(await errorOf({ authorization: undefined })).toEqual([401, 'missing_auth_header']);
    expect(await errorOf({ authorization: `Bearer ${stack.prodSecretKey}` })).toEqual([404, 'unknown_provider_config']);
    expect(await errorOf({ 'connection-id': 'none' })).toEqual([400, 'server_error']);
    expect(await errorOf({ retries: 'many' })).toEqual([400, 'invalid_headers']);
    expect(await errorOf({ 'base-url-override': 'nowhere' })).toEqual([400, 'invalid_url']);
    server.api = (_, response) => void response.destroy();
    expect(await errorOf()).toEqual([502, 'ECONNRESET']);
    server.revoke();
    expect(await errorOf()).toEqual([424, 'invalid_credentials']);
  });
});

test("the catalogue is served, with the user's own entries", async () => {
  expect((await nango.listProviders({ search: 'acme-c' })).data).toMatchObject([
    { name: 'acme-cc', auth_mode: 'OAUTH2_CC' },
  ]);
  expect((await nango.getProvider({ provider: 'github' })).data).toMatchObject({
    display_name: 'GitHub',
    logo_url: '',
  });
  expect(await stack.api('GET', '/providers/none')).toMatchObject({
    status: 404,
    body: { error: { code: 'not_found' } },
  });
});
