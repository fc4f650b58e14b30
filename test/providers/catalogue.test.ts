import { createHash, createHmac, generateKeyPairSync } from 'node:crypto';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { jwtVerify } from 'jose';
import { listConfigFields, readFields } from '../../engine/auth/end-user-fields';
import { loadCatalogue } from '../../engine/providers/catalogue';
import { builtInSchema } from '../../engine/providers/catalogue/schema';
import { buildRequest } from '../../engine/providers/http/build-request';
import { requireMode } from '../../engine/auth/modes';
import { paginate } from '../../engine/providers/paginate';
import { fillTemplate } from '../../engine/providers/template';
import { checkSignature } from '../../apps/server/incoming-webhooks/signature';
import { oauth2 } from '../../engine/auth/modes/oauth2';
import { SEED, answer, authorizationUrl, exchangeCode, renewToken, useCleanup } from './support';

const { folder } = useCleanup();
const builtIn = loadCatalogue();
const NAMES = readdirSync(join(__dirname, '../../engine/providers/catalogue/entries')).map((file) =>
  file.replace('.yaml', ''),
);

const CREDENTIALS = 'access_token token apiKey username oauth_token token_id access_key_id secret_access_key'.split(
  ' ',
);

function catalogueOf(yaml: string) {
  const providersFile = join(folder(), 'providers.yaml');
  writeFileSync(providersFile, yaml);
  return loadCatalogue({ providersFile });
}

test.each(NAMES.filter((name) => !/^(private-api|unauthenticated|sql$)/.test(name)))(
  '%s builds a request that carries its credentials over HTTPS',
  async (name) => {
    const provider = builtIn.require(name);
    const urls = JSON.stringify([provider.proxy?.base_url, provider.token_url]);
    const keys = [...urls.matchAll(/connectionConfig\.([\w-]+)/g)].map(([, key]) => key);
    const isWholeUrl = (key: string) =>
      ['"', '|| '].some((before) => urls.includes(`${before}\${connectionConfig.${key}}`));
    const account = {
      provider,
      auth: requireMode(provider),
      credentials: Object.fromEntries(CREDENTIALS.map((field) => [field, 'S3CRET'])),
      connectionConfig: Object.fromEntries(keys.map((key) => [key, isWholeUrl(key) ? 'https://own.test' : 'own'])),
      integrationCredentials: { client_id: 'app', client_secret: 'secret' },
    };
    const built = buildRequest({ method: 'POST', endpoint: '/x' }, account);
    const { target, headers, body } = (await account.auth.sign?.(built, account)) ?? built;
    const decoded = String(headers.authorization).replace(/^Basic (.*)/, (_, text) => atob(text));
    expect(target.origin).toMatch(/^https:/);
    // BILL's functions send the session themselves.
    expect(JSON.stringify([headers, decoded, target.query, body]).includes('S3CRET')).toBe(
      provider.auth_mode !== 'BILL',
    );
    expect(provider.docs).toMatch(/^https:/);
    if (provider.auth_mode.startsWith('OAUTH2')) expect(provider.token_url).toBeDefined();
    if (provider.auth_mode === 'OAUTH2') {
      const url = await authorizationUrl(account, {
        redirectUri: 'http://app.test',
        state: 's',
        verifier: 'v',
        extra: {},
      });
      expect(url).toMatch(/^https:\/\/[^$]+client_id=app/);
      expect(url).not.toContain('%24%7B');
    }
    if (provider.proxy?.paginate?.type) {
      const request = jest.fn(async () => ({ data: '', status: 204, headers: {}, url: target.origin }));
      for await (const page of paginate(
        { endpoint: '/x' },
        { defaults: provider.proxy.paginate, request, abnormal() {} },
      )) {
        expect(page).toEqual([]);
      }
      expect(request).toHaveBeenCalledTimes(1);
    }
  },
);

test('every entry is listed, and search looks at both names', () => {
  expect(builtIn.list().map(({ name }) => name)).toEqual(NAMES.sort());
  expect(builtIn.search('GMAIL').map(({ name }) => name)).toEqual(['google-mail']);
  expect([builtIn.get('constructor'), builtIn.get('../schema')]).toEqual([undefined, undefined]);
  expect(() => builtIn.require('nope')).toThrow('SYNCLINE_PROVIDERS_FILE');
});

test('each of our entries says for itself what it was checked against, and an alias takes none of that', () => {
  for (const name of NAMES) expect(builtIn.require(name).checked).toBeDefined();
  for (const checked of [undefined, 'yes', { against: 'docs', parts: [] }]) {
    expect(builtInSchema.safeParse({ auth_mode: 'NONE', checked }).error?.issues[0].path[0]).toBe('checked');
  }
  const onServers = builtIn.list().filter(({ checked }: any) => checked.against === 'server');
  expect(onServers.map(({ name }) => name)).toEqual(['gitea', 'gitea-pat']);
  expect(catalogueOf('gitea: { alias: gitea, webhook: null }').require('gitea')).toEqual({
    ...builtIn.require('gitea'),
    checked: undefined,
    webhook: undefined,
  });
});

test('the manual lists each entry once, under what it was checked against', () => {
  const page = readFileSync(join(__dirname, '../../docs/providers.md'), 'utf8')
    .split('## The catalogue')[1]
    .split('###')[0];
  const listed = [...page.matchAll(/^\| `(?!against)([\w-]+)`.*\|(.*)\|$/gm)].flatMap(([, against, names]) =>
    names.split(',').map((name) => `${name.trim()} ${against}`),
  );
  expect(listed.sort()).toEqual(
    builtIn
      .list()
      .map(({ name, checked }: any) => `${name} ${checked.against ?? checked}`)
      .sort(),
  );
});

describe('what providers ask for', () => {
  const accountOf = (name, connectionConfig = {}) => ({
    provider: builtIn.require(name),
    auth: requireMode(builtIn.require(name)),
    credentials: { access_token: 'token', username: 'key' },
    connectionConfig,
    integrationCredentials: { client_id: 'app', client_secret: 'secret' },
  });

  async function tokenBodyOf(account) {
    const exchange = jest.fn().mockResolvedValue({ failure: { message: 'Not sent.' } });
    const flow = { code: 'code', redirectUri: 'http://app.test', verifier: 'verifier' };
    await expect(exchangeCode({ exchange } as never, account, flow)).rejects.toThrow('Not sent.');
    return exchange.mock.calls[0][0].body;
  }

  test("Zendesk's token request is JSON", async () => {
    expect(JSON.parse(await tokenBodyOf(accountOf('zendesk', { subdomain: 'acme' })))).toMatchObject({ code: 'code' });
  });

  test('Dropbox gets the client secret and no code verifier', async () => {
    const body = new URLSearchParams(await tokenBodyOf(accountOf('dropbox')));
    expect([body.get('client_secret'), body.get('code_verifier')]).toEqual(['secret', null]);
  });

  test.each([{}, { api_domain: 'https://acme.pipedrive.com' }])('Pipedrive is under /api with %j', (config) => {
    const { target } = buildRequest({ method: 'GET', endpoint: '/v2/deals' }, accountOf('pipedrive', config));
    expect(Object.values(target)).toContain('/api/v2/deals');
  });

  test.each([
    ['box', { entries: [1], offset: 0, limit: 1, total_count: 2 }, 1],
    ['box', { entries: [1], offset: 0, limit: 1, total_count: 1 }, 0],
    ['box', { entries: [1], limit: 1, next_marker: null }, 0],
    ['pipedrive', { data: [1], additional_data: { pagination: { more_items_in_collection: true, next_start: 1 } } }, 1],
    ['pipedrive', { data: [1], additional_data: { pagination: { more_items_in_collection: false } } }, 0],
    ['pipedrive', { data: [1], additional_data: { next_cursor: null } }, 0],
  ])('%s, on the first page %j, reports %i early ends', async (name, data, ends) => {
    const request = async () => ({ data, status: 200, headers: {}, url: 'https://own.test/x' });
    const walker = { defaults: builtIn.require(name).proxy!.paginate, request, abnormal: jest.fn() };
    const pages: unknown[] = [];
    for await (const page of paginate({ endpoint: '/x' }, walker)) pages.push(page);
    expect(pages).toEqual([[1]]);
    expect(walker.abnormal).toHaveBeenCalledTimes(ends);
  });

  test.each([
    ['tiktok-ads', 'data.list', { code: 40002, message: 'No.', data: {} }, {}, 1],
    ['tiktok-ads', 'data.list', { code: 0, message: 'OK', data: { list: [1] } }, {}, 0],
    ['azure-devops', 'value', { value: [1] }, { 'x-ms-continuationtoken': '2' }, 1],
    ['azure-devops', 'value', { value: [1] }, {}, 0],
    ['zoho-books', 'bills', { code: 0, bills: [1], page_context: { has_more_page: true } }, {}, 1],
    ['zoho-books', 'bills', { code: 0, bills: [1], page_context: { has_more_page: false } }, {}, 0],
    ['zoho-crm', 'data', { data: [1], info: { more_records: true } }, {}, 1],
    ['xero', 'Items', { Items: [1], pagination: { itemCount: 900 } }, {}, 1],
    ['xero', 'Items', { Items: [1], pagination: { itemCount: 1 } }, {}, 0],
  ])('a walk of %s that ends at %s of %j with %j has %i doubts', async (name, response_path, data, headers, doubts) => {
    const request = async () => ({ data, status: 200, headers, url: 'https://own.test/x' });
    const doubt = jest.fn();
    const walker = { defaults: builtIn.require(name).proxy!.paginate, request, abnormal: doubt, notWhole: doubt };
    const options = { type: 'link', link_path_in_response_body: 'none', response_path } as const;
    for await (const page of paginate({ endpoint: '/x', paginate: options }, walker))
      expect(page.length).toBeLessThan(2);
    expect(doubt).toHaveBeenCalledTimes(doubts);
  });

  test('TikTok has its own names for the code and the app', async () => {
    const exchange = jest.fn().mockResolvedValue({ response: answer('{"code":0,"data":{"access_token":"t"}}') });
    const grant = await oauth2.browser.finish({ exchange } as never, accountOf('tiktok-ads'), {} as never, {
      auth_code: 'c',
    });
    expect(JSON.parse(exchange.mock.calls[0][0].body)).toMatchObject({
      auth_code: 'c',
      app_id: 'app',
      secret: 'secret',
    });
    expect(grant.credentials.access_token).toBe('t');
  });

  test("Zoho's callback names the accounts server, which must be one of Zoho's", async () => {
    const exchange = jest.fn().mockResolvedValue({ response: answer('{"access_token":"t"}') });
    const finish = (server: string) => {
      const given = { 'accounts-server': server };
      return oauth2.browser.finish({ exchange } as never, accountOf('zoho-books', given), {} as never, {
        code: 'c',
        ...given,
      });
    };
    await expect(finish('https://accounts.zoho.eu.other.test')).rejects.toThrow("callback's accounts-server");
    await finish('https://accounts.zoho.eu');
    expect(exchange.mock.calls.map(([{ target }]) => target.origin)).toEqual(['https://accounts.zoho.eu']);
  });

  test("Snowflake's token names the account and user in capitals, with the key's fingerprint", async () => {
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const given = {
      accountIdentifier: 'acme-main',
      userName: 'ann',
      privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    };
    const { credentials } = await renewToken(undefined, { ...accountOf('snowflake-jwt'), credentials: given });
    const print = createHash('sha256')
      .update(publicKey.export({ type: 'spki', format: 'der' }))
      .digest('base64');
    const { payload } = await jwtVerify(String(credentials.token), publicKey);
    expect(payload).toMatchObject({ sub: 'ACME-MAIN.ANN', iss: `ACME-MAIN.ANN.SHA256:${print}` });
    expect(payload.exp! - payload.iat!).toBeLessThan(3600);
  });

  test.each([
    [{}, '0:session'],
    [{ proxyCompanyId: '7' }, '7:session'],
  ])('Tripletex with %j logs in by PUT, then sends %s', async (config, basic) => {
    const exchange = jest.fn().mockResolvedValue({ response: answer('{"value":{"token":"session"}}') });
    const given = { consumerToken: 'c+=', employeeToken: 'e' };
    const account = { ...accountOf('tripletex', { environment: 'tripletex.no', ...config }), credentials: given };
    const { credentials } = await renewToken({ exchange }, account);
    expect(exchange.mock.calls[0][0]).toMatchObject({
      method: 'PUT',
      target: {
        path: '/v2/token/session/:create',
        query: expect.stringMatching(/^consumerToken=c%2B%3D&employeeToken=e&expirationDate=[\d-]{10}$/),
      },
    });
    expect(buildRequest({ method: 'GET', endpoint: '/v2/x' }, { ...account, credentials }).headers.authorization).toBe(
      `Basic ${btoa(basic)}`,
    );
  });

  test("Gong takes a company's base URL, on its own domain only", () => {
    const read = (url) => readFields(listConfigFields(builtIn.require('gong'), {}), { api_base_url_for_customer: url });
    const { target } = buildRequest(
      { method: 'GET', endpoint: '/x' },
      accountOf('gong', read('https://us-1.api.gong.io')),
    );
    expect(target.origin).toBe('https://us-1.api.gong.io');
    expect(() => read('https://api.gong.io.other.test')).toThrow('Base URL');
  });

  test("Linear's webhooks are refused once they are old", () => {
    const deliver = (webhookTimestamp) => () => {
      const payload = { webhookTimestamp };
      const bytes = Buffer.from(JSON.stringify(payload));
      const headers = { 'linear-signature': createHmac('sha256', 'secret').update(bytes).digest('hex') };
      const arrival = { method: 'POST', url: '', query: {}, headers, bytes, payload };
      checkSignature(builtIn.require('linear').webhook!.signature!, 'secret', arrival);
    };
    expect(deliver(Date.now())).not.toThrow();
    expect(deliver(Date.now() - 3_600_000)).toThrow('timestamp');
  });
});

describe("a user's providers.yaml", () => {
  test('adds, replaces and changes entries', () => {
    const catalogue = catalogueOf(`
acme: { auth_mode: API_KEY, future_key: 1, proxy: { headers: { x-version: 2 }, retry: { at: x-reset, error_code: [403, 5xx] } } }
acme-eu: { alias: acme, proxy: { base_url: 'https://eu.test' } }
slack: { auth_mode: NONE }
google: { alias: google, token_url: 'https://own.test/token' }
`);
    expect(catalogue.get('acme')).toMatchObject({
      display_name: 'acme',
      future_key: 1,
      proxy: { headers: { 'x-version': '2' }, retry: { at: ['x-reset'], error_code: ['403', '5xx'] } },
    });
    expect(catalogue.get('acme-eu')!.proxy).toEqual({ base_url: 'https://eu.test' });
    expect(catalogue.get('slack')).toEqual({ name: 'slack', display_name: 'slack', auth_mode: 'NONE' });
    expect(catalogue.get('google-drive')).toMatchObject({ auth_mode: 'OAUTH2', token_url: 'https://own.test/token' });
  });

  test('a bad entry names its line when it is used, and spoils no other', () => {
    const catalogue = catalogueOf(`good: { auth_mode: NONE }
signed: { auth_mode: SMOKE_SIGNALS }
typo:
  auth_mode: BASIC
  proxy:
    retry: { error_code: [5x] }
a: { alias: b }
b: { alias: a }
lost: { alias: nothing }
`);
    expect(catalogue.search('good')).toHaveLength(1);
    expect(() => requireMode(catalogue.require('signed'))).toThrow('auth_mode SMOKE_SIGNALS, which Syncline lacks');
    expect(() => catalogue.get('typo')).toThrow(/6.*"typo" has an invalid proxy.retry.error_code/);
    expect(() => catalogue.get('a')).toThrow('aliases that go round');
    expect(() => catalogue.get('lost')).toThrow('alias of "nothing", which does not exist');
  });

  test('is found in the state folder, and a file that is no map or is missing is refused at once', () => {
    const home = folder();
    writeFileSync(join(home, 'providers.yaml'), 'acme: { auth_mode: NONE }');
    expect(loadCatalogue({ home }).get('acme')).toBeDefined();
    expect(() => catalogueOf('- acme')).toThrow('must be a map from provider names');
    expect(() => loadCatalogue({ providersFile: join(home, 'none.yaml') })).toThrow('none.yaml');
  });
});

describe('templates', () => {
  const scope = { apiKey: 'key', connectionConfig: { 'a.b': 1, deep: { on: true }, blank: '' } };
  test.each([
    ['${connectionConfig.a.b}/${connectionConfig.deep.on}', '1/true'],
    ['Basic ${base64(${apiKey}:x)}', 'Basic a2V5Ong='],
    ['${sha256Hex(abc)}', 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad'],
    ['${connectionConfig.blank} || ${none} || ${apiKey}', 'key'],
    ['${none}-${apiKey}-${base64(${none})}-${constructor}-${', '${none}-key-${base64(${none})}-${constructor}-${'],
    ['${now:YYYY-MM-DD[T]HH}', expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d$/)],
  ])('%s', (template, text) => expect(fillTemplate(template, scope).text).toEqual(text));

  test('no value is read as a template, and no template crashes', () => {
    const text = fc.string({
      unit: fc.constantFrom('${', '}', '(', ')', '||', 'apiKey', 'base64', '.', '[', ']', '$&', ' '),
    });
    fc.assert(
      fc.property(text, (value) => {
        expect(typeof fillTemplate(value, scope).text).toBe('string');
        expect(fillTemplate('<${value}>', { ...scope, value }).text).toBe(`<${value}>`);
      }),
      { seed: SEED, numRuns: 1000 },
    );
  });
});
