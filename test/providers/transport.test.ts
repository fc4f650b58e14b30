import { getEventListeners, once } from 'node:events';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { createAddressPolicy } from '../../engine/providers/http/addresses';
import { reply } from '../support/source';
import { waitFor } from '../support/wait';
import { dataOf, inTurn, responseOf, useSender } from './support';
import { parseSettings } from '../../engine/model/settings';
import { postWebhook } from '../../engine/providers/http/post-webhook';
import { createTransport } from '../../engine/providers/http/transport';

const { setup, serve } = useSender();
const JSON_TEXT = '{"id":1}';

test("a webhook's URL may hold a password with a bare percent sign", async () => {
  const receiver = await serve(() => ({}));
  const transport = createTransport(parseSettings({}));
  const answer = await postWebhook(transport, receiver.url.replace('//', '//a%40b:100%@'), '{}', {});
  await transport.close();
  expect(answer).toMatchObject({ outcome: 'taken' });
  expect(receiver.requests[0].headers.authorization).toBe(`Basic ${btoa('a@b:100%')}`);
});

describe('compression', () => {
  test.each([
    ['gzip', gzipSync(JSON_TEXT)],
    ['X-GZIP', gzipSync(JSON_TEXT)],
    ['deflate', deflateSync(JSON_TEXT)],
    ['deflate', deflateRawSync(JSON_TEXT)],
    ['br', brotliCompressSync(JSON_TEXT)],
    ['gzip, br', brotliCompressSync(gzipSync(JSON_TEXT))],
    ['gzip', gzipSync(gzipSync(JSON_TEXT))],
    ['gzip', Buffer.from(JSON_TEXT)],
    ['UTF-8', Buffer.from(JSON_TEXT)],
    [undefined, gzipSync(JSON_TEXT)],
  ])('%s (%#) is undone', async (encoding, body) => {
    const { send } = await setup(() => reply(200, body, encoding ? { 'content-encoding': encoding } : {}));
    const result = await send({});
    expect(dataOf(result)).toEqual({ id: 1 });
    expect(responseOf(result).headers).not.toHaveProperty('content-encoding');
  });
});

test.each([
  ['a length', (body: string) => `content-length: ${body.length}\r\n\r\n${body}`],
  ['chunks', (body: string) => `transfer-encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`],
  ['no stated end', (body: string) => `connection: close\r\n\r\n${body}`],
])('a stream with %s is whole for a reader that comes after the server has closed', async (_, frame) => {
  const body = 'x'.repeat(40_000);
  let closed!: Promise<unknown>;
  const { send } = await setup((_request, { socket }) => {
    closed = once(socket!, 'finish');
    socket!.end(`HTTP/1.1 200 OK\r\n${frame(body)}`);
  });
  const { stream } = responseOf(await send({}, { streams: () => true }));
  await closed;
  // Another round trip, in which the client hears of the close.
  await (await setup()).send({});
  expect(Buffer.concat(await stream!.toArray()).toString() === body).toBe(true);
});

describe('an answer that does not arrive whole', () => {
  const raw = (text: string) => (_: unknown, response: any) => void response.socket.end(text);
  const HEAD = 'HTTP/1.1 200 OK\r\ncontent-type: application/json\r\n';

  test.each([
    ['dropped before the headers', (_: unknown, response: any) => void response.destroy(), 'ECONNRESET'],
    ['shorter than its length', raw(`${HEAD}content-length: 99\r\n\r\n[1]`), 'ECONNRESET'],
    [
      'shorter than its length, closing',
      raw(`${HEAD}connection: close\r\ncontent-length: 99\r\n\r\n[1]`),
      'ECONNRESET',
    ],
    ['without its last chunk', raw(`${HEAD}transfer-encoding: chunked\r\n\r\n3\r\n[1]\r\n`), 'ECONNRESET'],
    [
      'without its last chunk, closing',
      raw(`${HEAD}connection: close\r\ntransfer-encoding: chunked\r\n\r\n3\r\n[1]\r\n`),
      'ERR_BAD_RESPONSE',
    ],
    ['cut with no length to show it', raw(`${HEAD}connection: close\r\n\r\n{"items":[{"id":1}`), 'ECONNRESET'],
    [
      'cut inside its gzip',
      reply(200, gzipSync(JSON_TEXT).subarray(0, 15), { 'content-encoding': 'gzip' }),
      'ECONNRESET',
    ],
    ['not HTTP', raw('hello\r\n\r\n'), 'ERR_BAD_RESPONSE'],
  ])('%s is retried', async (_, bad, code) => {
    const { send, attempts } = await setup(inTurn(bad, { id: 1 }));
    expect(dataOf(await send({}, { minRetries: 1 }))).toEqual({ id: 1 });
    expect(attempts).toMatchObject([{ code }, { status: 200 }]);
  });

  test.each([
    ['SYNCLINE_HEADERS_TIMEOUT_MS', () => undefined],
    ['SYNCLINE_BODY_TIMEOUT_MS', (_: unknown, response: any) => void response.writeHead(200).write('[1,')],
  ])('a stall times out by %s, and is retried', async (setting, stall) => {
    const { send, attempts } = await setup(stall, { env: { [setting]: '100' } });
    expect(await send({ retries: 1 })).toEqual({
      failure: { code: 'ETIMEDOUT', message: expect.stringContaining(setting) },
    });
    expect(attempts).toHaveLength(2);
  });

  test('a refused connection is retried, and then names the origin', async () => {
    const { source, send, attempts } = await setup();
    await source.stop();
    const failure = { code: 'ECONNREFUSED', message: expect.stringContaining(source.url) };
    expect(await send({ retries: 2 })).toEqual({ failure });
    expect(attempts).toHaveLength(3);
  });
});

describe('the size limit', () => {
  const big = Buffer.alloc(2 ** 20 + 1);
  test.each([
    ['declared', (_: unknown, response: any) => void response.writeHead(200, { 'content-length': 1e10 }).write('[')],
    ['streamed', (_: unknown, response: any) => void response.writeHead(200).write(big)],
    ['compressed', () => reply(200, gzipSync(big), { 'content-encoding': 'gzip' })],
  ])('a %s excess is refused at once, and not retried', async (_, handler) => {
    const { source, send } = await setup(handler, { env: { SYNCLINE_MAX_RESPONSE_MB: '1' } });
    const failure = { code: 'response_too_large', message: expect.stringContaining('SYNCLINE_MAX_RESPONSE_MB') };
    expect(await send({ retries: 2 })).toEqual({ failure });
    expect(source.requests).toHaveLength(1);
  });
});

test('headers come lower-cased and joined, and may be long', async () => {
  const long = 'x'.repeat(40_000);
  const link = Buffer.from('</é>').toString('latin1');
  const { send } = await setup((_, response) => {
    response.writeEarlyHints({ link: '</a>; rel=preload' });
    response.writeHead(200, { 'Set-Cookie': 'a=1', 'X-Two': ['1', '2'], 'X-Long': long, link }).end(Buffer.from('x'));
  });
  const { status, statusText, headers } = responseOf(await send({}));
  expect([status, statusText]).toEqual([200, 'OK']);
  expect(headers).toMatchObject({ 'set-cookie': ['a=1'], 'x-two': '1, 2', 'x-long': long, link: '</é>' });
});

test('an abort ends a request at once, and many requests leave no listener on the signal', async () => {
  const { source, send } = await setup(({ path }) => (path === '/hang' ? undefined : {}));
  const controller = new AbortController();
  await Promise.all(Array.from({ length: 30 }, () => send({}, { signal: controller.signal })));
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);

  const hanging = send({ endpoint: '/hang', retries: 3 }, { signal: controller.signal });
  await waitFor('the request', () => source.requests.length === 31);
  controller.abort(new Error('cancelled'));
  await expect(hanging).rejects.toThrow('cancelled');
});

describe('the address check, by itself', () => {
  const allows = (list: string | undefined, host: string, address?: string, port = 443) =>
    createAddressPolicy(list).findRefusal(host, port, address) === undefined;

  test.each(['127.0.0.1', '10.1.2.3', '192.168.0.1', '169.253.0.1', '[::1]', '[fd12::1]', 'api.test'])(
    '%s is allowed',
    (host) => expect(allows(undefined, host)).toBe(true),
  );

  test.each([
    '169.254.0.1',
    '2851995649',
    '0xa9.0xfe.0.1',
    '[fe80::1]',
    '[febf::1]',
    '[::ffff:169.254.0.1]',
    '[64:ff9b::169.254.0.1]',
    '[fd00:ec2::1]',
  ])('%s is refused, also behind an allowed name', (spelling) => {
    const { hostname } = new URL(`http://${spelling}`);
    expect(allows(undefined, hostname)).toBe(false);
    expect(allows('*', 'api.test', hostname.replace(/[[\]]/g, ''))).toBe(false);
  });

  test('an allow-list narrows by name, wildcard, range and port', () => {
    const list = 'API.test, *.acme.test, 10.0.0.0/8, [::1]:8080, https://shop.test/, fd12::/16, 169.254.7.7';
    for (const host of [
      'api.test',
      'api.test.',
      'a.b.acme.test',
      '10.9.9.9',
      'shop.test',
      '[fd12::5]',
      '169.254.7.7',
    ]) {
      expect([host, allows(list, host, '203.0.113.1')]).toEqual([host, true]);
    }
    for (const host of ['acme.test', 'notacme.test', 'x.api.test', '11.0.0.1', '[::1]']) {
      expect([host, allows(list, host, '203.0.113.1')]).toEqual([host, false]);
    }
    expect(allows(list, '[::1]', undefined, 8080)).toBe(true);
    expect(allows(list, 'db.internal', '10.0.0.5')).toBe(true);
  });

  test.each(['10.0.0.0/33', 'a.test/path', 'a*.test'])('the entry %s is refused', (entry) =>
    expect(() => createAddressPolicy(entry)).toThrow(`SYNCLINE_ALLOWED_HOSTS is not valid: "${entry}"`),
  );
});

test('the allow-list holds for addresses, names and redirects', async () => {
  const other = await serve();
  const allowed = await serve(({ path }) => (path === '/away' ? reply(302, '', { location: other.url }) : {}));
  const { send } = await setup(undefined, { env: { SYNCLINE_ALLOWED_HOSTS: new URL(allowed.url).host } });
  const byName = (url: string) => url.replace('127.0.0.1', 'localhost');
  const refused = { failure: { code: 'address_not_allowed' } };

  expect(await send({ baseUrlOverride: byName(allowed.url) })).toMatchObject({ response: { status: 200 } });
  expect(await send({ baseUrlOverride: other.url })).toMatchObject(refused);
  expect(await send({ baseUrlOverride: byName(other.url) })).toMatchObject(refused);
  expect(await send({ baseUrlOverride: allowed.url, endpoint: '/away' })).toMatchObject(refused);
  expect(other.requests).toEqual([]);
});
