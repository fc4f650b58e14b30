import fc from 'fast-check';
import { decodeBody } from '../../engine/providers/decode';
import { paginate } from '../../engine/providers/paginate';
import { findLink, parseLinkHeader, resolveLink } from '../../engine/providers/pagination/links';
import { MAX_EMPTY_PAGES, Trail, endAbnormally } from '../../engine/providers/pagination/walk';
import { valueAt } from '../../engine/providers/value-path';
import { reply, type SourceHandler } from '../support/source';
import { SEED, inTurn, responseOf, useSender } from './support';

const { setup } = useSender();
const CURSOR = {
  type: 'cursor',
  cursor_name_in_request: 'after',
  cursor_path_in_response: 'next',
  response_path: 'items',
};
const LINK = { type: 'link', link_rel_in_response_header: 'next' };
const OFFSET = { type: 'offset', offset_name_in_request: 'offset', limit_name_in_request: 'limit', limit: 100 };

/** Walks a server on loopback under the base path /v2, as a function would. */
async function walk(handler: SourceHandler, config: any, { defaults, onItems, fail }: any = {}) {
  const { source, send } = await setup(handler, { entry: { basePath: '/v2' } });
  const outcome = { items: [] as unknown[], abnormal: [] as string[], confirming: 0 };
  const pages = paginate(Object.assign(config, { endpoint: config.endpoint ?? '/items' }), {
    defaults,
    abnormal: (reason) => outcome.abnormal.push(reason),
    async request(request, followsLink, options) {
      if (options?.confirming) outcome.confirming++;
      if (fail && source.requests.length > 0) throw fail;
      const response = responseOf(await send(request, { wire: { followsLink } }));
      if (response.status >= 400) throw Object.assign(new Error(`status ${response.status}`), { response });
      return { ...response, data: decodeBody(response, undefined, JSON.parse) };
    },
  });
  for await (const items of pages) {
    outcome.items.push(...items);
    onItems?.(items);
  }
  return { ...outcome, urls: source.requests.map(({ url }) => url), bodies: source.requests.map(({ text }) => text) };
}

const linked = (body: unknown, link: string) => reply(200, body, { link });
const capped =
  (all: unknown[], cap: number): SourceHandler =>
  ({ query }) =>
    all.slice(Number(query.offset), Number(query.offset) + cap);
const NO_RECORDING = Object.assign(new Error('not recorded'), { code: 'NO_RECORDING' });

describe('by cursor', () => {
  test('an empty page with a new cursor is followed', async () => {
    const result = await walk(inTurn({ items: [1], next: 'A' }, { items: [], next: 'B' }, { items: [2] }), {
      paginate: CURSOR,
    });
    expect(result).toMatchObject({
      items: [1, 2],
      abnormal: [],
      urls: ['/v2/items', '/v2/items?after=A', '/v2/items?after=B'],
    });
  });

  test('0 is a cursor and false is the end', async () => {
    const result = await walk(inTurn({ items: [1], next: 0 }, { items: [2], next: 7 }, { items: [3], next: false }), {
      paginate: CURSOR,
    });
    expect(result).toMatchObject({
      items: [1, 2, 3],
      abnormal: [],
      urls: ['/v2/items', '/v2/items?after=0', '/v2/items?after=7'],
    });
  });

  test.each([
    ['a repeated cursor on an empty page', { items: [], next: 'A' }],
    ['a new cursor on an empty page that says there is no more', { items: [], next: 'B', has_more: false }],
    ['a page without the list', { kind: 'list', error: null, errors: [] }],
    ['status 204', reply(204)],
  ])('%s is a clean end', async (_, last) => {
    const result = await walk(inTurn({ items: [1], next: 'A' }, last), { paginate: CURSOR });
    expect([result.items, result.abnormal, result.urls.length]).toEqual([[1], [], 2]);
  });

  test('one cursor whose pages differ is a scroll', async () => {
    const pages = [[1], [2], [3], []].map((items) => ({ items, next: 'A' }));
    expect(await walk(inTurn(...pages), { paginate: CURSOR })).toMatchObject({ items: [1, 2, 3], abnormal: [] });
  });

  let serial = 0;
  test.each([
    ['always the same page', () => ({ items: [{ id: 1, at: serial++ }], next: 'A' }), 3, /repeats the cursor/],
    ['cursors in a circle', ({ query }: any) => ({ items: [1], next: query.after === 'A' ? 'B' : 'A' }), 3, /go round/],
    [
      'endless empty pages',
      () => ({ items: [], next: `c${serial++}` }),
      MAX_EMPTY_PAGES + 1,
      /is empty, as were the 200/,
    ],
    ['more pages and no cursor', () => ({ items: [1], has_more: true }), 1, /check cursor_path_in_response/],
    ['a cursor that is an object', () => ({ items: [1], next: { key: 1 } }), 1, /check cursor_path_in_response/],
  ])('%s ends abnormally', async (_, handler, requests, reason) => {
    const { abnormal, urls } = await walk(handler, { paginate: CURSOR });
    expect([abnormal, urls.length]).toEqual([[expect.stringMatching(reason)], requests]);
  });

  test("in a body, dotted keys nest, the limit comes first, and the function's object is left reusable", async () => {
    const data = { query: 'q', variables: { team: 1 } };
    const options = { limit: 2, limit_name_in_request: 'variables.first', cursor_name_in_request: 'variables.after' };
    const config = { method: 'post', data, paginate: options };
    const { bodies } = await walk(inTurn({ items: [1], next: 5 }, { items: [2] }), config, { defaults: CURSOR });
    expect(bodies).toEqual([
      '{"query":"q","variables":{"team":1,"first":2}}',
      '{"query":"q","variables":{"team":1,"first":2,"after":5}}',
    ]);
    expect((await walk(() => ({}), config, { defaults: CURSOR })).bodies).toEqual([bodies[0]]);
  });

  test('string params keep their repeated keys', async () => {
    const { urls } = await walk(inTurn({ items: [1], next: 'x+y=' }, {}), {
      params: 'f=1&after=own&f=2',
      paginate: CURSOR,
    });
    expect(urls).toEqual(['/v2/items?f=1&after=own&f=2', '/v2/items?f=1&f=2&after=x%2By%3D']);
  });

  test('a missing recording ends only a walk that has passed an empty page', async () => {
    const options = { fail: NO_RECORDING };
    expect(await walk(() => ({ items: [], next: 'A' }), { paginate: CURSOR }, options)).toMatchObject({ abnormal: [] });
    await expect(walk(() => ({ items: [1], next: 'A' }), { paginate: CURSOR }, options)).rejects.toBe(NO_RECORDING);
  });
});

describe('by link', () => {
  test.each([
    ['</v2/items?page=2>; rel="next"', '/v2/items?page=2'],
    ['</items?page=2>; rel="next"', '/v2/items?page=2'],
    ['</v3/things?page=2>; rel="next"', '/v3/things?page=2'],
    ['<?page=2>; rel=next', '/v2/items?page=2'],
    ['<items?limit=1&after=x%2By%3D>; rel="next"', '/v2/items?limit=1&after=x%2By%3D'],
    [`<./items?page=2&fields=a,b&q='x';y>; rel="next"`, `/v2/items?page=2&fields=a,b&q='x';y`],
    ['</p/1>; title="a, <b>; rel=next"; rel=prev, </p/2>;REL="last NEXT"', '/p/2'],
  ])('%s', async (link, url) => {
    const config = { params: { limit: 1 }, paginate: LINK };
    expect(await walk(inTurn(linked([1], link), [2]), config)).toMatchObject({
      items: [1, 2],
      abnormal: [],
      urls: ['/v2/items?limit=1', url],
    });
  });

  test('a body key with a dot is found, and an empty page is passed', async () => {
    const page =
      (value: number[], n: number) =>
      ({ headers }: any) => ({ value, '@odata.nextLink': `http://${headers.host}/v2/items?$skip=${n}` });
    const options = { type: 'link', link_path_in_response_body: '@odata.nextLink', response_path: 'value' };
    const result = await walk(inTurn(page([1], 1), page([], 2), { value: [2] }), { paginate: options });
    expect(result).toMatchObject({
      items: [1, 2],
      abnormal: [],
      urls: ['/v2/items', '/v2/items?$skip=1', '/v2/items?$skip=2'],
    });
  });

  test.each([
    [linked([1], '</p>; rel=next'), [expect.stringMatching(/links go round/)]],
    [linked([1], '<ftp://files.test/p>; rel=next'), [expect.stringMatching(/not an HTTP URL/)]],
    [linked([], '</p>; rel=next'), []],
    [linked([1], '</p>; rel="next"; results="false"'), []],
  ])('a page that is served for ever ends the walk (%#)', async (page, abnormal) => {
    expect((await walk(() => page, { paginate: LINK })).abnormal).toEqual(abnormal);
  });

  test('any header that follows the RFC is read back, and no other crashes', () => {
    const text = (characters: string) => fc.string({ unit: fc.constantFrom(...characters) });
    const link = fc.record({
      target: text('a/?=&,;%"'),
      title: text('a <>,;="\\'),
      rel: fc.constantFrom('next', 'prev'),
      gap: text(' \t'),
    });
    fc.assert(
      fc.property(fc.array(link), text('<>;,="\\ rel:/next#?'), (links, noise) => {
        const header = links.map(
          ({ target, title, rel, gap }) =>
            `<${target}>${gap};title${gap}=${gap}${JSON.stringify(title)};${gap}rel=${rel}${gap}`,
        );
        const parsed = parseLinkHeader(header.join(',')).map(({ target, params }) => [
          target,
          params.get('title'),
          params.get('rel'),
        ]);
        expect(parsed).toEqual(links.map(({ target, title, rel }) => [target, title, rel]));
        expect(resolveLink(findLink(noise, 'next') ?? noise, 'http://api.test/v2/a', '/v2') ?? 'http:').toMatch(
          /^https?:/,
        );
      }),
      { seed: SEED, numRuns: 1000 },
    );
  });
});

describe('by offset', () => {
  test('a server that caps the page size is read to its end', async () => {
    const result = await walk(capped([1, 2, 3, 4, 5], 2), { paginate: OFFSET });
    expect(result).toMatchObject({ items: [1, 2, 3, 4, 5], abnormal: [], confirming: 3 });
    expect(result.urls).toEqual([0, 2, 4, 5].map((offset) => `/v2/items?limit=100&offset=${offset}`));
  });

  test('a short page that says it is the last is believed, and an empty body after one is the end', async () => {
    const options = { paginate: { ...OFFSET, response_path: 'items' } };
    expect(await walk(() => ({ items: [1], has_more: false }), options)).toMatchObject({ items: [1], confirming: 0 });
    expect(await walk(inTurn({ items: [1] }, reply(200, '')), options)).toMatchObject({ items: [1], abnormal: [] });
  });

  test('per-page counts pages, as numbers in a body', async () => {
    const options = { ...OFFSET, limit: 1, offset_start_value: 1, offset_calculation_method: 'per-page' };
    const { bodies } = await walk(inTurn([1], [2], []), { method: 'POST', paginate: options });
    expect(bodies).toEqual([1, 2, 3].map((page) => `{"limit":1,"offset":${page}}`));
  });

  test.each([400, 404, 416, 422])(
    '%i ends the walk after a short page, and fails it after a full one',
    async (status) => {
      expect(await walk(inTurn([1], reply(status)), { paginate: OFFSET })).toMatchObject({ items: [1], abnormal: [] });
      await expect(walk(inTurn([1], reply(status)), { paginate: { ...OFFSET, limit: 1 } })).rejects.toThrow(
        `status ${status}`,
      );
    },
  );

  test('after a short page, a 500 fails the walk and a missing recording ends it', async () => {
    await expect(walk(inTurn([1], reply(500)), { paginate: OFFSET })).rejects.toThrow('status 500');
    expect(await walk(() => [1], { paginate: OFFSET }, { fail: NO_RECORDING })).toMatchObject({
      items: [1],
      abnormal: [],
    });
  });

  test('a page served again ends a walk cleanly if it is short, and abnormally if it is full', async () => {
    expect(await walk(() => [1, 2], { paginate: OFFSET })).toMatchObject({ items: [1, 2], abnormal: [] });
    const abnormal = [expect.stringContaining('ignores "offset"')];
    expect(await walk(() => [1, 2], { paginate: { ...OFFSET, limit: 2 } })).toMatchObject({ items: [1, 2], abnormal });
    const options = { ...OFFSET, response_path: 'items' };
    expect(await walk(() => ({ items: [1], has_more: true }), { paginate: options })).toMatchObject({ abnormal });
  });

  test('for any cap and limit, every item is read, duplicates too', async () => {
    const sources = fc
      .array(fc.integer({ min: 1, max: 3 }))
      .map((copies) => copies.flatMap((n, id) => Array(n).fill(id)));
    await fc.assert(
      fc.asyncProperty(sources, fc.integer({ min: 1, max: 4 }), fc.nat(5), async (all, cap, limit) => {
        const items: unknown[] = [];
        let isAbnormal = false;
        const pages = paginate(
          { endpoint: '/', paginate: { ...OFFSET, limit } as any },
          {
            defaults: undefined,
            abnormal: () => (isAbnormal = true),
            async request({ params }: any) {
              const from = Number(params.offset);
              return { data: all.slice(from, from + Math.min(cap, limit || cap)), status: 200, headers: {}, url: '' };
            },
          },
        );
        for await (const page of pages) items.push(...page);
        expect([items, isAbnormal]).toEqual([all, false]);
      }),
      { seed: SEED, numRuns: 500 },
    );
  });
});

describe.each([
  ['cursor', CURSOR, { items: [1], next: 'A' }],
  ['link', { ...LINK, response_path: 'items' }, linked({ items: [1] }, '</p>; rel=next')],
  ['offset', { ...OFFSET, limit: 1, response_path: 'items' }, { items: [1] }],
])('an error in disguise, by %s', (_, options, first) => {
  test.each([
    ['<!DOCTYPE html><p>private</p>', 'an HTML page'],
    ['{"items":["private"', 'not valid JSON'],
    ['', 'an empty body'],
    [{ error: { message: 'private' } }, '"error" member'],
    [{ items: [], errors: [{ type: 'private' }] }, '"errors" member'],
    [{ ok: false, why: 'private' }, '"ok" member'],
    [{ message: 'private' }, '"message" member'],
    [{ items: 'private' }, 'no list at "items"'],
  ])('%j', async (body, reason) => {
    const { items, abnormal } = await walk(inTurn(first, reply(200, body)), { paginate: options });
    expect([items, abnormal]).toEqual([[1], [expect.stringContaining(reason)]]);
    expect(abnormal[0]).toMatch(/^Pagination of \/items stopped early: page 2 (?!.*private)/);
  });
});

test.each([CURSOR, { type: 'link', link_path_in_response_body: 'next', response_path: 'items' }])(
  'a last page that names itself and says that it is the last ends a walk by $type cleanly',
  async (options) => {
    const pages = inTurn({ items: [1], next: 'A' }, { items: [2], next: 'A', end_of_stream: true });
    expect(await walk(pages, { paginate: options })).toMatchObject({ items: [1, 2], abnormal: [] });
  },
);

test.each([
  [CURSOR, inTurn({ items: [1], next: 'A' }, { items: [2] }), [[1], 'A', [2], undefined]],
  [LINK, inTurn(linked([1], '</p>; rel=next'), []), [[1], '/p', [], undefined]],
  [{ ...OFFSET, limit: 2 }, capped([1, 2, 3], 2), [[1, 2], 0, [3]]],
  [OFFSET, capped([1, 2, 3], 2), [[1, 2], 0, [3]]],
])("on_page runs after the loop's body (%#)", async (options, handler, expected) => {
  const events: unknown[] = [];
  const on_page = async ({ nextPageParam }: any) => void events.push(nextPageParam);
  await walk(handler, { paginate: { ...options, on_page } }, { onItems: (items: unknown) => events.push(items) });
  expect(events).toEqual(expected);
});

test.each([
  [undefined, 'Set paginate.type'],
  [{ type: 'page' }, '"page" is not one of them'],
  [{ type: 'cursor', cursor_name_in_request: 'a' }, 'needs paginate.cursor_path_in_response'],
  [{ type: 'link' }, 'needs paginate.link_rel_in_response_header or'],
  [{ ...OFFSET, offset_start_value: 'x' }, 'offset_start_value must be a number'],
])('the options %j are refused', (options, message) =>
  expect(walk(() => [], { paginate: options })).rejects.toThrow(message),
);

const MORE = { items: [1], has_more: true };
test.each([
  ['with no next link', LINK, [MORE]],
  [
    'on an empty page that links to itself',
    LINK,
    [MORE, { ...MORE, items: [] }].map((page) => linked(page, '<?p=2>; rel=next')),
  ],
  ['before a refused offset', OFFSET, [MORE, reply(400)]],
  ['on an empty page by offset', OFFSET, [MORE, { ...MORE, items: [] }]],
])('a walk that is told of more %s ends abnormally', async (_, options, pages) => {
  const { items, abnormal } = await walk(inTurn(...pages), { paginate: { ...options, response_path: 'items' } });
  expect([items, abnormal]).toEqual([[1], [expect.stringContaining('stopped early')]]);
});

test('a circle longer than the recent positions is still found', () => {
  const trail = new Trail();
  let steps = 0;
  while (steps < 50_000 && !trail.revisits(String(steps % 3000))) steps++;
  expect(steps).toBeGreaterThanOrEqual(3000);
  expect(steps).toBeLessThan(9000);
});

test('a path finds any value, whatever dots its keys hold', () => {
  const key = fc.stringMatching(/^[a@]{1,2}(\.[ab]{1,2})?$/);
  fc.assert(
    fc.property(fc.array(key, { minLength: 1, maxLength: 4 }), (keys) => {
      const body = keys.reduceRight((inner: unknown, name) => ({ [name]: inner }), [1, 2]);
      expect([valueAt(body, `${keys.join('.')}[0]`), valueAt(body, `${keys.join('.')}.-1`)]).toEqual([1, 2]);
      expect(valueAt(body, keys.map((name) => `["${name}"]`).join(''))).toEqual([1, 2]);
    }),
    { seed: SEED },
  );
});

test('the reason for an abnormal end names the endpoint without its password or query', () => {
  const walker = { abnormal: jest.fn() };
  endAbnormally({ config: { endpoint: 'https://me:secret@api.test/items?key=secret' }, walker } as any, 2, 'is empty');
  expect(walker.abnormal.mock.calls).toEqual([
    ['Pagination of https://api.test/items stopped early: page 2 is empty.'],
  ]);
});
