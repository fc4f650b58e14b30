import { createClient } from '../../client/api';
import { describeRoutes } from '../../apps/server/openapi';
import { ROUTES } from '../../apps/server/routes';
import { SCOPES, expandScopes, type Scope } from '../../engine/model/access';
import { parseSettings } from '../../engine/model/settings';
import { using } from '../../engine/store/admin/backup';
import type { Db } from '../../engine/store/db/db';
import { useCommands } from '../api/commands';
import { action, as, items, itemsSync, onEvent, useShop } from '../api/shop';
import { startSource } from '../support/source';
import { waitFor } from '../support/wait';

const shop = useShop((url) => ({
  'shop/syncs/items.ts': itemsSync(url, "frequency: 'every hour', autoStart: false,"),
  'shop/actions/echo.ts': action('return input;'),
  'shop/actions/read.ts': action(
    `return (await nango.get({ baseUrlOverride: '${url}', endpoint: '/items?connection=actor' })).data;`,
  ),
  'rivalry/syncs/rivalitems.ts': itemsSync(url, "frequency: 'every hour', autoStart: false,"),
  'checked/on-events/check.ts': onEvent(
    'validate-connection',
    "if (nango.connectionId === 'bad') throw new Error('No');",
  ),
}));
const { ok, json, refusal } = useCommands(shop);

const NARROW = SCOPES.filter((scope) => scope !== 'deploy' && scope !== 'admin');
const WITHOUT_CREDENTIALS = NARROW.filter((scope) => scope !== 'credentials:read');
const KEYED = Object.values(ROUTES)
  .flat()
  .filter((route) => !route.public);

async function createKey(scopes: readonly Scope[], more: object = {}) {
  const made = await shop.stack.call('POST', '/v1/keys', { name: scopes.join(' '), scopes, ...more });
  const api = (method: string, path: string, body?: unknown, headers = {}) =>
    shop.stack.api(method, path, body, { authorization: `Bearer ${made.key}`, ...headers });
  return { ...made, api };
}
const outcome = ({ status, body }: { status: number; body: any }) => `${status} ${body?.error?.code ?? ''}`.trim();
const REFUSED = '403 insufficient_scope';
const audit = async (query = '') => (await shop.stack.call('GET', `/v1/audit?${query}`)).events;

/** Every GET of the OpenAPI document, with each combination of its parameters that `values` has a value for. */
function* listReads(values: Record<string, string[]>) {
  const { paths } = describeRoutes(ROUTES, '', '') as any;
  for (const [template, { get }] of Object.entries<any>(paths)) {
    if (!get || get.security || template.startsWith('/proxy')) continue;
    let requests = [{ path: template, query: {}, headers: {} }];
    for (const { name, in: place, required } of get.parameters) {
      const given = requests.flatMap((each) =>
        (values[name] ?? []).map((value) => ({
          path: place === 'path' ? each.path.replace(`{${name}}`, encodeURIComponent(value)) : each.path,
          query: { ...each.query, ...(place === 'query' && { [name]: value }) },
          headers: { ...each.headers, ...(place === 'header' && { [name]: value }) },
        })),
      );
      requests = required && given.length > 0 ? given : [...requests, ...given];
    }
    for (const { path, query, headers } of requests) yield { path: `${path}?${new URLSearchParams(query)}`, headers };
  }
}

describe('scopes', () => {
  test.each(SCOPES)('a key with only %s gets past the routes that declare it, and no others', async (scope) => {
    const key = await createKey([scope]);
    const [found, expected]: Record<string, boolean>[] = [{}, {}];
    for (const route of KEYED) {
      for (const path of [route.path, ...(route.aliases ?? [])]) {
        for (const method of [route.method].flat().filter((each) => each !== 'HEAD')) {
          // The body is no JSON and the names name nothing, so that whatever is let through changes nothing.
          const answer = await key.api(method, path.replace(/[:*]\w+/g, 'none'), method === 'GET' ? undefined : '{');
          found[`${method} ${path}`] = outcome(answer) !== REFUSED;
          expected[`${method} ${path}`] = [route.scope]
            .flat()
            .some((each) => each === 'any' || expandScopes([scope]).includes(each!));
        }
      }
    }
    expect(found).toEqual(expected);
    expect(new Set(Object.values(found)).size).toBe(2);
  });

  test('no route that changes something is open to a scope that reads, and the settings need admin', () => {
    const changing = KEYED.filter(({ method, path }) => method !== 'GET' && !path.startsWith('/v1/console/'));
    const isWeak = ({ scope }: (typeof KEYED)[number]) => [scope].flat().some((each) => /:read$|^any$/.test(each!));
    expect(changing.filter(isWeak).map(({ path }) => path)).toEqual([]);
    const settings = KEYED.filter(({ path }) =>
      /^\/v1\/(keys(?!\/current)|audit|mirrors|field-rules|environment)/.test(path),
    );
    expect(settings.filter(({ scope, bound }) => scope !== 'admin' || bound).map(({ path }) => path)).toEqual([]);
  });

  test('actions:run is enough to wait for an action, in the client and in the CLI', async () => {
    await shop.stack.connect('shop', 'actor');
    const { key, api } = await createKey(['actions:run']);
    const actor = createClient({ url: shop.stack.url, key }).connection('shop', 'actor');
    const release = shop.stall('actor');
    const { id, result } = await actor.triggerAction('read');
    expect(outcome(await api('GET', `/action/${id}`))).toBe('404 not_found');
    expect(outcome(await api('GET', `/action/${id}?wait_ms=1`))).toBe('404 action_pending');
    release({ n: 1 });
    expect(await result()).toEqual({ n: 1 });
    const env = { SYNCLINE_SECRET_KEY_DEV: key };
    const printed = await shop.stack.cli(['action', 'echo', 'actor', '-i', 'shop', '--input', '7'], { env });
    expect(printed).toMatchObject({ code: 0, stdout: '7\n' });
  });

  test('no key makes a stronger one', async () => {
    const expires_at = new Date(Date.now() + 3_600_000).toISOString();
    const admin = await createKey(['admin', 'records:read'], { expires_at });
    const make = (scopes: string[], more = {}) => admin.api('POST', '/v1/keys', { name: 'child', scopes, ...more });
    expect(outcome(await make(['deploy']))).toBe(REFUSED);
    expect(outcome(await make(['records:read'], { expires_at: '2999-01-01T00:00:00Z' }))).toBe(REFUSED);
    expect((await make(['records:read', 'credentials:read'])).body).toMatchObject({ expires_at });
    expect(outcome(await admin.api('POST', '/v1/environment/rotate-key', {}))).toBe(REFUSED);
    const passing = await createKey(SCOPES, { expires_at });
    expect(outcome(await passing.api('POST', '/v1/environment/rotate-key', {}))).toBe(REFUSED);
  });

  test.each([
    [{ scopes: [] }, 'at least one scope'],
    [{ scopes: ['records:write'] }, 'one of records:read'],
    [{ scopes: ['deploy'], integration: 'shop' }, 'cannot be bound'],
    [{ connection_id: 'acme' }, 'required with connection_id'],
    [{ integration: 'nowhere' }, 'no integration "nowhere"'],
    [{ expires_at: '2001-01-01T00:00:00Z' }, 'in the future'],
    [{ name: ' ' }, 'must not be empty'],
  ])('a key with %j is refused', async (body, message) => {
    const answer = await shop.stack.api('POST', '/v1/keys', { name: 'bad', scopes: ['proxy'], ...body });
    expect([answer.status, answer.body.error.message]).toEqual([400, expect.stringContaining(message)]);
  });
});

describe('a bound key', () => {
  test('sees nothing else in any list, count, log, feed or error', async () => {
    const { stack } = shop;
    await stack.call('PATCH', '/v1/environment', { webhook_url: `${shop.source.url}/hook` });
    const ids: string[] = [];
    for (const [integration, id, sync] of [
      ['shop', 'mine', 'items'],
      ['shop', 'rival', 'items'],
      ['rivalry', 'mine', 'rivalitems'],
    ]) {
      const isOwn = ids.length === 0;
      shop.answers.set(id, items(isOwn ? 'own-record' : 'rival-record'));
      await stack.connect(integration, id, { end_user: { id: isOwn ? 'own-user' : 'rival-user' } });
      ids.push((await stack.runSync(integration, id, sync)).id);
    }
    const { deliveries } = await stack.call('GET', '/v1/webhooks/deliveries?connection_id=rival');
    await stack.call('PATCH', '/v1/environment', { webhook_url: null });
    const [integrations, connections] = [
      ['shop', 'rivalry'],
      ['mine', 'rival', 'missing'],
    ];
    const reads = [
      ...listReads({
        ...{ provider_config_key: integrations, 'provider-config-key': integrations, integration: integrations },
        ...{ key: integrations, integrationId: integrations, search: ['user'] },
        ...{ connection_id: connections, 'connection-id': connections, connectionId: connections },
        ...{ id: [...ids, deliveries[0].id], model: ['Item'], syncs: ['*'], sync: ['items'] },
      }),
    ];

    async function readAll({ api }: { api: typeof stack.api }) {
      const texts = [];
      for (const { path, headers } of reads) {
        const { status, text } = await api('GET', path, undefined, headers);
        expect(`${path} ${status}`).not.toMatch(/ 5\d\d$/);
        texts.push(`${text} from ${path.split('?')[0].replace(/rival\w*/, '')}`);
      }
      return texts;
    }
    const ofConnection = await createKey(NARROW, { integration: 'shop', connection_id: 'mine' });
    const seen = await readAll(ofConnection);
    expect(seen.filter((text) => /\brival/.test(text))).toEqual([]);
    for (const own of ['own-record', 'own-user', ids[0], 'Got 1 items']) expect(seen.join()).toContain(own);
    expect((await ofConnection.api('GET', '/connections')).body.total).toBe(1);
    expect((await ofConnection.api('GET', '/v1/overview/syncs')).body.total).toBe(1);

    const ofIntegration = (await readAll(await createKey(NARROW, { integration: 'shop' }))).join('\n');
    expect(ofIntegration).toContain('rival-record');
    expect(ofIntegration).not.toMatch(/rivalry|rivalitems/);
  });

  test('changes only its own, and is not told who else exists once that is gone', async () => {
    const { stack } = shop;
    await Promise.all(['left', 'right'].map((id) => stack.connect('shop', id)));
    const { api } = await createKey(NARROW, { integration: 'shop', connection_id: 'left' });
    const other = { provider_config_key: 'shop', connection_id: 'right' };
    const attempts = [
      api('POST', '/sync/trigger', { ...other, syncs: [] }),
      api('POST', '/sync/trigger', { syncs: [] }, as('shop', 'right')),
      api('POST', '/connections', { ...other, credentials: { type: 'NONE' } }),
      api('POST', '/connections/metadata', { ...other, connection_id: ['left', 'right'], metadata: {} }),
      api('DELETE', '/connections/right?provider_config_key=shop'),
      api('POST', '/action/trigger', { action_name: 'echo' }, as('shop', 'right')),
      api('GET', '/proxy/items', undefined, as('shop', 'right')),
      api('POST', '/connect/sessions', { end_user: { id: 'u' } }),
      api('POST', '/connect/sessions/reconnect', { integration_id: 'shop', connection_id: 'right' }),
      api('DELETE', '/integrations/shop'),
      api('GET', '/integrations/shop?include=credentials'),
      api('GET', '/environment-variables'),
    ];
    expect((await Promise.all(attempts)).map(outcome)).toEqual(attempts.map(() => REFUSED));
    const { runs } = (await api('POST', '/sync/trigger', { provider_config_key: 'shop', syncs: [] })).body;
    expect(runs).toMatchObject([{ connection_id: 'left' }]);

    expect(outcome(await api('DELETE', '/connections/left?provider_config_key=shop'))).toBe('200');
    const gone = await api('GET', '/records?model=Item', undefined, as('shop', 'left'));
    expect([outcome(gone), gone.text]).toEqual(['400 unknown_connection', expect.not.stringContaining('right')]);
    await stack.connect('shop', 'left');
    expect(outcome(await api('GET', '/connections'))).toBe('401 unknown_account');
  });

  test('follows its integration through a rename, and ends with it', async () => {
    await shop.stack.connect('before', 'c');
    const { api } = await createKey(['connections:read', 'connections:write'], { integration: 'before' });
    const { data } = (await api('POST', '/connect/sessions', { end_user: { id: 'u' } })).body;
    const page = await shop.stack.api('GET', `/connect?session_token=${data.token}&integration=shop`);
    expect(page.text).toContain('integration_not_allowed');
    await shop.stack.call('PATCH', '/integrations/before', { unique_key: 'after' });
    await shop.stack.connect('before', 'stranger');
    expect((await api('GET', '/connections')).body.connections).toMatchObject([{ provider_config_key: 'after' }]);
    await shop.stack.call('DELETE', '/integrations/after');
    expect(outcome(await api('GET', '/connections'))).toBe('401 unknown_account');
  });
});

describe('without credentials:read', () => {
  const app = { type: 'OAUTH2', client_id: 'id', client_secret: 'HUSH-app', webhook_secret: 'HUSH-hook' };
  const credentials = { type: 'OAUTH2', access_token: 'HUSH-access', refresh_token: 'HUSH-refresh' };
  const connect = (key: string) =>
    shop.stack.connect(key, 'c', {
      provider: 'gitea',
      integration: { credentials: app, integration_config: { baseUrl: shop.source.url }, custom: { x: 'HUSH-custom' } },
      credentials,
      connection_config: { webhook_secret: 'HUSH-own' },
      webhook_url_override: `${shop.source.url}/HUSH-path`,
    });

  test('no answer holds a secret, by any route or flag', async () => {
    await connect('vault');
    await shop.stack.call('PATCH', '/v1/environment', { variables: [{ name: 'A', value: 'HUSH-variable' }] });
    const reads = [
      ...listReads({
        ...{ provider_config_key: ['vault'], key: ['vault'], connection_id: ['c'] },
        ...{ include: ['credentials', 'webhook'], refresh_token: ['true'] },
      }),
    ];
    const findSecrets = async ({ api }: { api: typeof shop.stack.api }) => {
      const answers = await Promise.all(reads.map(({ path, headers }) => api('GET', path, undefined, headers)));
      return [...new Set(answers.flatMap(({ text }) => text.match(/HUSH-\w+/g) ?? []))].sort();
    };
    const weak = await createKey(WITHOUT_CREDENTIALS);
    expect(await findSecrets(weak)).toEqual([]);
    expect(await findSecrets(await createKey(NARROW))).toHaveLength(8);
    const path = '/connections/c?provider_config_key=vault';
    expect((await weak.api('GET', path)).body).toMatchObject({ connection_id: 'c', credentials: {} });
    expect(outcome(await weak.api('GET', `${path}&force_refresh=true`))).toBe(REFUSED);
    expect(JSON.stringify(await audit('limit=1000'))).not.toContain('HUSH');
  });

  test("a webhook's secret in the metadata is hidden, and outlasts an edit by who cannot see it", async () => {
    const metadata = { webhookSecret: 'HUSH-meta', team: 'a' };
    await shop.stack.connect('lab', 'c', {
      provider: 'gitlab',
      integration: { credentials: app },
      credentials,
      metadata,
    });
    const [weak, strong] = [await createKey(WITHOUT_CREDENTIALS), await createKey(NARROW)];
    const list = async ({ api }: typeof weak) =>
      (await api('GET', '/connections?integrationId=lab')).body.connections[0];
    expect((await list(weak)).metadata).toEqual({ team: 'a' });
    expect((await weak.api('GET', '/connections/c?provider_config_key=lab')).body.metadata).toEqual({ team: 'a' });
    const edit = { provider_config_key: 'lab', connection_id: 'c', metadata: { plan: 'b' }, expected: { team: 'a' } };
    expect(outcome(await weak.api('POST', '/connections/metadata', edit))).toBe('201');
    expect((await list(strong)).metadata).toEqual({ webhookSecret: 'HUSH-meta', plan: 'b' });
    expect(await audit(`key=${strong.id}`)).toMatchObject([{ action: 'credentials.read', target: 'metadata' }]);
  });

  test('the webhook that brings the signing secret is refused', async () => {
    const { stack } = shop;
    const { webhook_secret: _, ...unsigned } = app;
    await stack.call('POST', '/integrations', { provider: 'notion', unique_key: 'wiki', credentials: unsigned });
    const { data } = await stack.call('GET', '/integrations/wiki?include=webhook');
    await stack.api('POST', new URL(data.webhook_url).pathname, { verification_token: 'HUSH-token' });
    const { events } = await stack.call('GET', '/v1/webhooks/incoming?provider_config_key=wiki');
    const path = `/v1/webhooks/incoming/${events[0].id}`;
    expect(outcome(await (await createKey(WITHOUT_CREDENTIALS)).api('GET', path))).toBe(REFUSED);
    expect((await stack.call('GET', path)).payload).toEqual({ verification_token: 'HUSH-token' });
    expect(await audit('action=credentials.read&integration=wiki')).toHaveLength(1);
  });

  test("a form's default has no password", async () => {
    const integration_config = { baseUrl: 'https://user:HUSH-url@git.example.test' };
    await shop.stack.call('POST', '/integrations', {
      provider: 'gitea',
      unique_key: 'form',
      credentials: app,
      integration_config,
    });
    const { text } = await (await createKey(['connections:write'])).api('GET', '/v1/integrations/form/form');
    expect(text).toContain('"https://git.example.test"');
  });

  test('a secret cannot be sent elsewhere', async () => {
    await connect('sender');
    const elsewhere = await startSource();
    try {
      const { api } = await createKey(WITHOUT_CREDENTIALS);
      const own = as('sender', 'c');
      const config = { connection_config: { baseUrl: elsewhere.url } };
      const session = { integrations_config_defaults: { sender: config } };
      const attempts = [
        api('GET', '/proxy/user', undefined, { ...own, 'base-url-override': elsewhere.url }),
        api('GET', '/proxy/user', undefined, { ...own, 'nango-proxy-host': new URL(elsewhere.url).host }),
        api('PATCH', '/integrations/sender', { integration_config: { baseUrl: elsewhere.url } }),
        api('POST', '/connections', { provider_config_key: 'sender', credentials, ...config }),
        api('POST', '/connections', {
          provider_config_key: 'sender',
          credentials,
          connection_config: { hostname: elsewhere.url.replace('127.0.0.1', 'localhost') },
        }),
        api('POST', '/connect/sessions', { end_user: { id: 'u' }, ...session }),
        api('POST', '/connect/sessions/reconnect', { integration_id: 'sender', connection_id: 'c', ...session }),
      ];
      expect((await Promise.all(attempts)).map(outcome)).toEqual(attempts.map(() => REFUSED));
      expect(elsewhere.requests).toEqual([]);

      const note = '${accessToken}';
      const sent = await api(
        'POST',
        `/proxy/notes/${note}?q=${note}`,
        { note },
        { ...own, 'nango-proxy-x-note': note },
      );
      const { url, text, headers } = shop.source.requests.findLast(({ path }) => path.includes('/notes/'))!;
      expect([sent.status, headers.authorization]).toEqual([200, 'Bearer HUSH-access']);
      expect([url, text, headers['x-note']].join()).not.toContain('HUSH');

      const owned = {
        provider_config_key: 'sender',
        connection_id: 'c',
        credentials,
        connection_config: { owner: 'a' },
      };
      const bound = await createKey(NARROW, { integration: 'sender', connection_id: 'c' });
      expect(outcome(await bound.api('POST', '/connections', owned))).toBe(REFUSED);
      const imported = await api('POST', '/connections', owned);
      expect([imported.status, imported.body.credentials]).toEqual([201, {}]);
    } finally {
      await elsewhere.stop();
    }
  });
});

describe('the audit log', () => {
  test('has a connection that an end user makes, and no more of them than its id', async () => {
    await shop.stack.connect('shop', 'beside');
    const { data } = await shop.stack.call('POST', '/connect/sessions', { end_user: { id: 'PERSON' } });
    const path = `/auth/unauthenticated/shop?connect_session_token=${data.token}`;
    const { connectionId } = await shop.stack.call('POST', path, {}, { authorization: undefined });
    const events = [
      ...(await audit(`connection_id=${connectionId}`)),
      ...(await audit('action=connect_session.create&limit=1')),
    ];
    expect(events).toMatchObject([
      { via: 'connect', action: 'connection.authorize', target: `shop/${connectionId}` },
      { key_name: 'secret key', action: 'connect_session.create' },
    ]);
    expect(JSON.stringify(events)).not.toMatch(/PERSON|nango_connect_session/);
  });

  test('has each change once with its key, and nothing of a refusal or a payload', async () => {
    await shop.stack.connect('checked', 'first');
    await shop.stack.connect('shop', 'audited');
    const { api, id } = await createKey(SCOPES, { name: 'auditee' });
    const connection = { provider_config_key: 'checked', credentials: { type: 'NONE' } };
    expect(outcome(await api('POST', '/connections', { ...connection, connection_id: 'bad' }))).toMatch(/validation/);
    await api('POST', '/connections', { ...connection, connection_id: 'good', metadata: { a: 'PAYLOAD' } });
    await api('POST', '/action/trigger', { action_name: 'echo', input: 'PAYLOAD' }, as('shop', 'audited'));
    await api('POST', '/sync/pause', { provider_config_key: 'shop', connection_id: 'audited', syncs: ['items'] });
    const sync = { provider_config_key: 'shop', connection_id: 'audited', syncs: ['items'] };
    await api('POST', '/sync/trigger', { ...sync, sync_mode: 'full_refresh' });
    await api('POST', '/sync/trigger', sync);
    await api('POST', '/v1/deployments', { functions: [], plan_only: true });
    await api('DELETE', '/v1/keys/unknown');
    await Promise.all(items(1, 2, 3).map(() => api('GET', '/connections/good?provider_config_key=checked')));
    await api('DELETE', '/connections/good?provider_config_key=checked');

    const events = await audit(`key=${id}`);
    const reads = events.filter((event) => event.action === 'credentials.read');
    // The reads may fall into two minutes.
    expect(reads.reduce((sum, { count }) => sum + count, 0)).toBe(3);
    expect(reads.length).toBeLessThan(3);
    expect([...new Set(events.map(({ key_name, action, target }) => `${key_name} ${action} ${target}`))]).toEqual([
      'auditee connection.delete checked/good',
      'auditee credentials.read checked/good',
      'auditee sync.trigger shop/audited/items',
      'auditee sync.reset shop/audited/items',
      'auditee sync.pause shop/audited/items',
      'auditee action.run shop/audited/echo',
      'auditee connection.import checked/good',
    ]);
    expect(events).toHaveLength(6 + reads.length);
    expect(JSON.stringify(events)).not.toContain('PAYLOAD');
    const exported = await fetch(`${shop.stack.url}/v1/audit?key=${id}&format=jsonl`, {
      headers: { authorization: `Bearer ${shop.stack.secretKey}` },
    });
    expect(await exported.text()).toBe(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
  });
});

describe('the CLI', () => {
  test('creates, lists and revokes a key, and exports what happened', async () => {
    await shop.stack.connect('shop', 'cli');
    await shop.stack.runSync('shop', 'cli', 'items');
    const key = (
      await ok('keys', 'create', 'reader', '-s', 'records:read', '-i', 'shop', '--connection', 'cli')
    ).trim();
    const env = { SYNCLINE_SECRET_KEY_DEV: key };
    expect((await shop.stack.cli(['records', 'Item', 'cli'], { env })).stdout).toContain('Item 1');
    expect(await ok('keys', 'list')).toMatch(/reader +records:read +shop\/cli +\d{4}-/);
    expect(await ok('keys', 'revoke', 'reader')).toMatch(/^Revoked reader/);
    expect(await refusal(['records', 'Item', 'cli'], env)).toMatch(/revoked/);
    const lines = (await ok('audit', '--format', 'jsonl', '--action', 'key.revoke')).trim().split('\n');
    expect(JSON.parse(lines[0])).toMatchObject({ key_name: 'secret key', target: expect.stringMatching(/^reader/) });
  });

  test('an environment of any name works like the others, and leaves nothing when removed', async () => {
    const { stack } = shop;
    const { secret_key } = await json('environments', 'create', 'eu-test');
    const headers = { authorization: `Bearer ${secret_key}` };
    await stack.deploy({}, 'eu-test');
    await stack.call('POST', '/integrations', { provider: 'unauthenticated', unique_key: 'shop' }, headers);
    const names = { provider_config_key: 'shop', connection_id: 'eu' };
    await stack.call('POST', '/connections', { ...names, credentials: { type: 'NONE' } }, headers);
    expect(await ok('run', 'items', 'eu', '-e', 'eu-test')).toContain('2 added');
    expect((await stack.call('GET', '/connections?connectionId=eu')).total).toBe(0);
    expect((await stack.call('GET', '/v1/console/sessions')).environments).toHaveLength(2);
    expect(await ok('environments')).toMatch(/eu-test +1 +SYNCLINE_SECRET_KEY_EU_TEST/);

    const read = <T>(query: (db: Db) => Promise<T>) => using(parseSettings(stack.env), { lane: 'reader' }, query);
    await stack.call('POST', '/sync/start', { ...names, syncs: [] }, headers);
    const findSchedule = (db: Db) => db.knex('syncs').whereRaw("schedule_id like '%eu-test%'").first('schedule_id');
    const schedule = stack.temporal.schedule.getHandle(
      (await waitFor('a schedule', () => read(findSchedule))).schedule_id!,
    );
    await waitFor('the schedule', () => schedule.describe().catch(() => undefined));

    await ok('environments', 'remove', 'eu-test');
    const isPurged = async (db: Db) => (await db.knex('environments').pluck('id')).length === 2;
    await waitFor('its purge', () => read(isPurged), { explain: stack.output });
    await waitFor(
      'its key to end',
      async () => (await stack.api('GET', '/integrations', undefined, headers)).status === 401,
    );
    await expect(schedule.describe()).rejects.toThrow(/not found|completed/i);
    expect(await audit('action=environment.remove')).toMatchObject([{ key_name: 'operator', target: 'eu-test' }]);
  });
});
