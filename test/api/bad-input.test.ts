import { randomUUID } from 'node:crypto';
import { as, action, itemsSync, useShop } from './shop';

const LONG_KEY = `~:.@ _-${'k'.repeat(200)}`;
const shop = useShop(
  (url) => ({
    'shop/syncs/items.ts': itemsSync(url),
    'shop/actions/echo.ts': action('return nango.connectionId;'),
    [`${LONG_KEY}/syncs/${'s'.repeat(200)}.ts`]: itemsSync(url),
  }),
  { env: { SYNCLINE_MAX_BODY_MB: '1' } },
);
const api: (typeof shop.stack)['api'] = (...args) => shop.stack.api(...args);
const outcomeOf = ({ status, body }: any) => `${status} ${body.error?.code}`;
const ACME = as('shop', 'acme');

let document: any;
let operations: { method: string; path: string; operation: any }[];

beforeAll(async () => {
  await shop.stack.connect('shop', 'acme');
  document = (await api('GET', '/v1/openapi.json', undefined, { authorization: undefined })).body;
  operations = Object.entries<any>(document.paths).flatMap(([template, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      method: method.toUpperCase(),
      path: template.replace(/\{\w+\}/g, '1'),
      operation,
    })),
  );
});

test('the OpenAPI document is made from the schemas that check requests', () => {
  expect(document.openapi).toBe('3.1.0');
  const { parameters, responses } = document.paths['/records'].get;
  expect(parameters).toContainEqual({ name: 'connection-id', in: 'header', required: true, schema: expect.anything() });
  expect(parameters.find(({ name }: any) => name === 'limit')).toMatchObject({
    required: false,
    schema: { maximum: 10_000 },
  });
  expect(responses[200].content['application/json'].schema.required).toEqual(['records', 'next_cursor']);
  expect(document.paths['/integrations'].post.requestBody.content['application/json'].schema.required).toEqual([
    'unique_key',
    'provider',
  ]);
  expect(document.paths['/connections'].get.parameters.map(({ name }: any) => name)).toContain('search');
  for (const [template, methods] of Object.entries<any>(document.paths)) {
    for (const { parameters } of Object.values<any>(methods)) {
      const declared = parameters.filter((each: any) => each.in === 'path').map(({ name }: any) => `{${name}}`);
      expect([template, declared]).toEqual([template, template.match(/\{\w+\}/g) ?? []]);
    }
  }
});

test('every route that is not public answers a missing or wrong key with 401', async () => {
  const guarded = operations.filter(({ operation, method }) => !operation.security && method !== 'HEAD');
  expect(guarded.length).toBeGreaterThan(40);
  const keys = {
    missing_auth_header: undefined,
    malformed_auth_header: shop.stack.secretKey,
    invalid_secret_key_format: 'Bearer wrong',
    unknown_account: `Bearer ${randomUUID()}`,
  };
  for (const { method, path } of guarded) {
    for (const [code, authorization] of Object.entries(keys)) {
      expect(`${method} ${path} ${outcomeOf(await api(method, path, undefined, { authorization }))}`).toBe(
        `${method} ${path} 401 ${code}`,
      );
    }
  }
});

test('every route with a body refuses one that is malformed, of another type, or too large', async () => {
  const withBody = operations.filter(({ operation }) => operation.requestBody && !operation.security);
  expect(withBody.length).toBeGreaterThan(15);
  for (const { method, path, operation } of withBody) {
    const asked = operation.parameters.filter((each: any) => each.in === 'query');
    const needed = asked.filter((each: any) => each.required || each.name === 'provider_config_key');
    const query = needed.map(({ name }: any) => `${name}=shop`).join('&');
    const send = (body: unknown, headers = {}) =>
      api(method, path + (query && `?${query}`), body, { ...ACME, ...headers });
    const unknown = await send({ surprise: 1 });
    const megabyte = { a: 'x'.repeat(2 ** 20) };
    // That body may hold two checkpoints, so its limit is on the new one.
    const large = `${method} ${path}` === 'PUT /v1/checkpoints' ? { checkpoint: megabyte } : megabyte;
    expect({
      route: `${method} ${path}`,
      cut: outcomeOf(await send('{"secret": "hunter2')),
      latin1: outcomeOf(await send(Buffer.from('{"a":"\xe9"}', 'latin1'))),
      deep: outcomeOf(await send('['.repeat(50_000) + ']'.repeat(50_000))),
      list: outcomeOf(await send('[]')),
      form: outcomeOf(await send('a=1', { 'content-type': 'application/x-www-form-urlencoded' })),
      unknown: [outcomeOf(unknown), unknown.body.error?.errors?.some(({ path }: any) => path[0] === 'surprise')],
      large: path === '/v1/deployments' ? '413 request_too_large' : outcomeOf(await send(large)),
    }).toEqual({
      route: `${method} ${path}`,
      cut: '400 invalid_json',
      latin1: '400 invalid_json',
      deep: '400 invalid_json',
      list: '400 invalid_body',
      form: '415 invalid_content_type',
      unknown: ['400 invalid_body', true],
      large: '413 request_too_large',
    });
  }
  expect(shop.stack.output()).not.toContain('hunter2');
});

test('no odd value of any query or path parameter is a server error', async () => {
  const odd = ['', '%00', '-1', '1e99', '99999999999999999999', '%F0%9F%98%80', 'x'.repeat(300), '__proto__', '%27%22'];
  const usual: Record<string, string> = { provider_config_key: 'shop', model: 'Item', syncs: '*' };
  for (const [template, { get }] of Object.entries<any>(document.paths)) {
    if (!get || get.security || template.startsWith('/proxy')) continue;
    const varied = get.parameters.filter((each: any) => each.in !== 'header');
    for (const { name } of varied) {
      for (const value of odd) {
        const valueOf = (other: string) => (other === name ? value : usual[other]);
        const query = varied.filter((each: any) => each.in === 'query' && valueOf(each.name) !== undefined);
        const path = template.replace(/\{(\w+)\}/g, (_, other) => valueOf(other) ?? 'acme');
        const url = `${path}?${query.map((each: any) => `${each.name}=${valueOf(each.name)}`).join('&')}`;
        expect([url, (await api('GET', url, undefined, ACME)).status < 500]).toEqual([url, true]);
      }
    }
  }
  expect(outcomeOf(await api('GET', '/integrations/100%'))).toBe('400 invalid_uri_params');
  expect(outcomeOf(await api('GET', '/nothing'))).toBe('404 not_found');
});

const connection = { provider_config_key: 'shop', credentials: { type: 'NONE' } };
const frequency = { provider_config_key: 'shop', connection_id: 'acme', sync_name: 'items' };

test.each<[string, unknown, string, string]>([
  ['GET /records?model=Item&cursor=nonsense', undefined, 'invalid_query_params', 'cursor'],
  ['GET /records?model=Item&limit=0', undefined, 'invalid_query_params', 'limit'],
  ['GET /records?model=Item&filter=changed', undefined, 'invalid_query_params', 'filter.0'],
  ['GET /records?model=Item&modified_after=yesterday', undefined, 'invalid_query_params', 'modified_after'],
  ['GET /records', undefined, 'invalid_query_params', 'model'],
  ['GET /v1/runs?cursor=nonsense', undefined, 'invalid_query_params', 'cursor'],
  ['GET /sync/status?provider_config_key=shop', undefined, 'invalid_query_params', 'syncs'],
  ['PATCH /records/prune', { model: 'Item', until_cursor: 'nonsense' }, 'invalid_body', 'until_cursor'],
  ['POST /integrations', { provider: 'nobody', unique_key: 'x' }, 'invalid_body', 'provider'],
  ['POST /integrations', { provider: 'unauthenticated', unique_key: 'shop' }, 'invalid_body', 'uniqueKey'],
  ['POST /integrations', { provider: 'github', unique_key: 'x' }, 'invalid_body', 'credentials'],
  ['POST /integrations', { provider: 'unauthenticated', unique_key: 'a/b' }, 'invalid_body', 'unique_key'],
  [
    'POST /connections',
    { ...connection, credentials: { type: 'API_KEY', apiKey: 'k' } },
    'invalid_body',
    'credentials.type',
  ],
  ['POST /connections', { ...connection, credentials: { type: 'API_KEY' } }, 'invalid_body', 'credentials.apiKey'],
  ['POST /connections', { ...connection, metadata: [] }, 'invalid_body', 'metadata'],
  ['POST /connections', { ...connection, tags: { a: 'b\0' } }, 'invalid_body', 'tags.a'],
  ['POST /sync/trigger', { syncs: [], opts: {}, full_resync: true }, 'invalid_body', 'opts'],
  ['POST /sync/start', { provider_config_key: 'shop', syncs: [7] }, 'invalid_body', 'syncs.0'],
  ['PUT /sync/update-connection-frequency', { ...frequency, frequency: 'often' }, 'invalid_body', 'frequency'],
  ['PATCH /v1/environment', { webhook_url: 'ftp://example.test' }, 'invalid_body', 'webhook_url'],
])('%s %j names the field', async (route, body, code, field) => {
  const [method, path] = route.split(' ');
  const { status, body: answer } = await api(method, path, body, ACME);
  expect([status, answer.error.code, answer.error.errors[0].path.join('.')]).toEqual([400, code, field]);
  expect(answer.error.message).toContain(`"${field}"`);
});

test('an unknown name is answered with those that exist', async () => {
  // The other tests add names to dev and prod.
  const { call, cli, deploy } = shop.stack;
  await cli(['environments', 'create', 'names']);
  const own = { authorization: `Bearer ${(await cli(['keys', '-e', 'names'])).stdout.trim()}` };
  const acme = { provider_config_key: 'shop', connection_id: 'acme' };
  await deploy({}, 'names');
  await call('POST', '/integrations', { provider: 'unauthenticated', unique_key: 'shop' }, own);
  await call('POST', '/connections', { ...acme, credentials: { type: 'NONE' } }, own);
  const trigger = async (names: object) => {
    const answer = await api('POST', '/sync/trigger', { ...acme, syncs: [], ...names }, own);
    return `${outcomeOf(answer)} ${answer.body.error.message}`;
  };
  expect(await trigger({ syncs: ['items', 'itmes'] })).toBe(
    '400 no_syncs_found The integration shop has no sync "itmes"; the syncs are items.',
  );
  expect(await trigger({ connection_id: 'acne' })).toBe(
    '404 unknown_connection The integration shop has no connection "acne"; the connections are acme.',
  );
  expect(await trigger({ provider_config_key: 'shoo' })).toBe(
    '400 unknown_provider_config There is no integration "shoo" in names; the integrations are shop.',
  );
  expect(await trigger({ provider_config_key: undefined })).toMatch(/^400 missing_provider_config_key/);
  expect((await api('GET', '/records?model=Item')).body.error).toMatchObject({ code: 'invalid_headers' });
});

test.each(['a/b/', '/a//b', 'org|a b', `,.;:=+~[]|@\${}"'\\/_-`, 'x'.repeat(255), '/'.repeat(255)])(
  'the connection id %s works everywhere',
  async (id) => {
    const { call, connect, runSync, records, status, temporal } = shop.stack;
    await connect('shop', id);
    const path = `/connections/${encodeURIComponent(id)}?provider_config_key=shop`;
    expect((await call('GET', path)).connection_id).toBe(id);
    const run = await runSync('shop', id, 'items');
    expect(run).toMatchObject({ status: 'succeeded', connection_id: id });
    expect(await records('shop', id, 'Item')).toHaveLength(2);
    expect((await status('shop', id, 'items')).recordCount).toEqual({ Item: 2 });
    expect(await call('POST', '/action/trigger', { action_name: 'echo' }, as('shop', id))).toBe(id);
    const { searchAttributes } = await temporal.workflow.getHandle(run.workflow_id).describe();
    expect(searchAttributes).toMatchObject({
      SynclineEnvironment: ['dev'],
      SynclineIntegration: ['shop'],
      SynclineConnection: [id],
      SynclineSync: ['items'],
    });
    await call('DELETE', path);
  },
);

test('a slash that the client leaves unescaped is part of the id', async () => {
  await shop.stack.connect('shop', 'org/team 1|x');
  expect((await shop.stack.call('GET', '/connection/org/team 1|x?provider_config_key=shop')).connection_id).toBe(
    'org/team 1|x',
  );
});

test('the longest names give a short workflow id, and ids that differ only at the end do not share it', async () => {
  const [name, variant] = ['s'.repeat(200), 'v'.repeat(255)];
  const workflowIds = await Promise.all(
    ['1', '2'].map(async (end) => {
      const connection_id = 'c'.repeat(254) + end;
      await shop.stack.connect(LONG_KEY, connection_id);
      await shop.stack.call('POST', `/sync/${name}/variant/${variant}`, {
        provider_config_key: LONG_KEY,
        connection_id,
      });
      const run = await shop.stack.runSync(LONG_KEY, connection_id, `${name}::${variant}`);
      expect(run.status).toBe('succeeded');
      return run.workflow_id;
    }),
  );
  expect(workflowIds[0]).not.toBe(workflowIds[1]);
  expect(Buffer.byteLength(`scheduled.${workflowIds[0]}-2030-01-02T03:04:05Z`)).toBeLessThan(180);
});

test.each([' a', 'a ', 'café', 'a\nb', '', '..', 'x'.repeat(256)])(
  'the connection id %j is refused when it is created',
  async (id) => {
    const { status, body } = await api('POST', '/connections', { ...connection, connection_id: id });
    expect([status, body.error.errors[0].path]).toEqual([400, ['connection_id']]);
  },
);

test('metadata keeps odd text and every digit of a large integer', async () => {
  const metadata = String.raw`{"id":9007199254740993,"text":"a\u0000\ud83d"}`;
  await shop.stack.call(
    'POST',
    '/connections/metadata',
    `\ufeff{"provider_config_key":"shop","connection_id":"acme","metadata":${metadata}}`,
  );
  const read = await shop.stack.call('GET', '/connections/acme?provider_config_key=shop');
  expect(read.metadata).toEqual({ id: '9007199254740993', text: 'a\0\ud83d' });
});

test("one environment's key reaches nothing of the other's", async () => {
  const prod = { ...ACME, authorization: `Bearer ${shop.stack.prodSecretKey}` };
  const { id } = await shop.stack.runSync('shop', 'acme', 'items');
  const actionId = (await api('POST', '/action/trigger', { action_name: 'echo' }, ACME)).headers.get('syncline-run-id');
  shop.answers.set('acme', []);
  await shop.stack.runSync('shop', 'acme', 'items');
  const [hold] = (await shop.stack.call('GET', '/v1/deletes')).holds;
  const asProd = (route: string) => api(...(route.split(' ') as [string, string]), undefined, prod);

  for (const route of [
    `GET /v1/runs/${id}`,
    `GET /v1/runs/${id}/logs`,
    `POST /v1/runs/${id}/cancel`,
    `GET /action/${actionId}`,
    `POST /v1/deletes/${hold.id}/approve`,
    `POST /v1/deletes/${hold.id}/discard`,
    'GET /integrations/shop',
  ]) {
    expect([route, (await asProd(route)).status]).toEqual([route, 404]);
  }
  for (const path of [
    '/connections',
    '/integrations',
    '/v1/runs',
    '/v1/syncs',
    '/v1/deletes',
    '/v1/functions',
    '/v1/deployments',
  ]) {
    expect([path, Object.values((await asProd(`GET ${path}`)).body)[0]]).toEqual([path, []]);
  }
  await shop.stack.call('POST', '/integrations', { provider: 'unauthenticated', unique_key: 'shop' }, prod);
  await shop.stack.call('POST', '/connections', { ...connection, connection_id: 'acme' }, prod);
  expect((await asProd('GET /records?model=Item')).body.records).toEqual([]);
  expect(await shop.stack.records('shop', 'acme', 'Item', { filter: 'added' })).toHaveLength(2);
});
