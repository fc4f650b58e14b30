import { join } from 'node:path';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { startSource, type Source, type SourceHandler } from '../support/source';
import { startStack, type Stack, type StackOptions } from '../support/stack';
import { NOTE_INTERVALS, findViolations, see } from './browser';
import { startBrowser } from '../support/browser';
import { startHttpsProxy } from './https-proxy';

const STEP_TIMEOUT_MS = Number(process.env.CONSOLE_STEP_MS ?? 90_000);
const PHONE = { width: 390, height: 800 };
/** `CONSOLE_PHONE=1` takes every step at a phone's width and in the dark theme, and not only those of `expectToFit`. */
const SCREEN = process.env.CONSOLE_PHONE
  ? ({ viewport: PHONE, colorScheme: 'dark' } as const)
  : ({ colorScheme: 'light' } as const);

export { see };

/** A full scan of the pages that the connection's handler serves. It logs `metadata.lines` lines first. */
export const ITEMS_SYNC = `import { createSync } from 'syncline';
import { z } from 'zod';

export default createSync({
  description: 'Items',
  version: '1.4.2',
  frequency: 'every hour',
  autoStart: false,
  models: { Item: z.looseObject({ id: z.string(), name: z.string() }) },
  exec: async (nango) => {
    const { url, lines = 0 } = (await nango.getMetadata()) as { url: string; lines?: number };
    for (let line = 1; line <= lines; line++) await nango.log('Line ' + line);
    await nango.trackDeletesStart('Item');
    for (let page = 0; ; page++) {
      const params = { page, account: nango.connectionId };
      const { data } = await nango.get({ baseUrlOverride: url, endpoint: '/items', params });
      if (data.note) await nango.log(data.note, { note: data.note });
      if (data.problem) throw new RangeError(data.problem);
      await nango.batchSave(data.items, 'Item');
      if (!data.more) break;
    }
    await nango.trackDeletesEnd('Item');
  },
});
`;

export const items = (count: number, from = 0) =>
  Array.from({ length: count }, (_, index) => ({ id: `i${from + index}`, name: `Item ${from + index}` }));

/**
 * One stack and one browser for a file. A test fails if any of its pages logs an error or calls another origin. When
 * `hosted`, the store is Postgres and the browser comes through a proxy that ends TLS.
 */
export function useConsole({ hosted = false, ...options }: StackOptions & { hosted?: boolean } = {}) {
  let browser: Browser;
  let proxy: Awaited<ReturnType<typeof startHttpsProxy>> | undefined;
  const handlers = new Map<string, SourceHandler>();
  const expected: RegExp[] = [];
  const world = {
    stack: undefined as unknown as Stack,
    source: undefined as unknown as Source,
    /** Other origins that this test's pages may go to. */
    origins: [] as string[],
    /** Those that no `expectErrors` has taken yet. */
    errors: [] as string[],

    /** A browser with no session, at an address of the server. */
    async visit(path: string, context: BrowserContextOptions = {}) {
      const page = await newPage(context);
      await page.goto(path);
      return page;
    },

    /** A browser that is signed in to dev, at a page of it. */
    async open(path = '', { key, ...context }: BrowserContextOptions & { key?: string } = {}) {
      const page = await newPage(context);
      await page.request.post('/v1/console/sessions', { data: { secret_key: key ?? world.stack.secretKey } });
      await page.goto(`/console/dev${path}`);
      return page;
    },

    /** Takes the errors so far, each of which must match. Pages poll, so such an error may also come later in the test. */
    expectErrors(pattern: RegExp) {
      for (const error of world.errors.splice(0)) expect(error).toMatch(pattern);
      expected.push(pattern);
    },

    /** Takes the errors so far, each of which must be a change that was answered with this status. */
    expectRefusals(status: number) {
      for (const error of world.errors.splice(0)) expect(error).toContain(`status of ${status}`);
    },

    serve: (connectionId: string, handler: SourceHandler) => void handlers.set(connectionId, handler),

    /** A connection of the integration `shop`, whose requests go to the handler. */
    async connect(connectionId: string, handler: SourceHandler, metadata = {}) {
      world.serve(connectionId, handler);
      await world.stack.connect('shop', connectionId, { metadata: { url: world.source.url, ...metadata } });
      return () => world.stack.runSync('shop', connectionId, 'items');
    },
  };

  async function newPage(options: BrowserContextOptions) {
    const baseURL = proxy?.url ?? world.stack.url;
    const context = await browser.newContext({
      baseURL,
      ignoreHTTPSErrors: hosted,
      reducedMotion: 'reduce',
      ...SCREEN,
      ...options,
    });
    await context.addInitScript(NOTE_INTERVALS);
    context.setDefaultTimeout(STEP_TIMEOUT_MS);
    context.on(
      'console',
      (message) =>
        void (message.type() === 'error' && world.errors.push(`${message.text()} at ${message.location().url}`)),
    );
    context.on('weberror', (error) => void world.errors.push(String(error.error())));
    context.on('request', (request) => {
      if (![baseURL, ...world.origins].includes(new URL(request.url()).origin))
        world.errors.push(`It asked for ${request.url()}`);
    });
    return context.newPage();
  }

  beforeAll(async () => {
    world.source = await startSource((request, response) => handlers.get(request.query.account)!(request, response));
    if (hosted) {
      proxy = await startHttpsProxy(() => world.stack.url);
      const env = { ...options.env, SYNCLINE_URL: proxy.url, NODE_EXTRA_CA_CERTS: proxy.certificatePath };
      Object.assign(options, { database: 'postgres', env });
    }
    [world.stack, browser] = await Promise.all([startStack(options), startBrowser()]);
  });
  afterEach(async () => {
    const errors = world.errors.filter((error) => !expected.some((pattern) => pattern.test(error)));
    await Promise.all(browser.contexts().map((context) => context.close()));
    world.errors.length = world.origins.length = expected.length = 0;
    expect(errors).toEqual([]);
  });
  afterAll(() => Promise.all([browser?.close(), world.stack?.stop(), world.source?.stop(), proxy?.stop()]));
  return world;
}

/** Checks all of axe's rules in the page's theme, and contrast in the other one too. */
export async function expectAccessible(page: Page) {
  // Not `waitForFunction`, whose second try is an `eval` that the page's policy refuses.
  await page.locator('body:has(h1):not(:has(.loading))').waitFor();
  await page.emulateMedia({ colorScheme: SCREEN.colorScheme === 'dark' ? 'light' : 'dark' });
  expect(await findViolations(page, { runOnly: ['color-contrast'] })).toEqual([]);
  await page.emulateMedia({ colorScheme: SCREEN.colorScheme });
  expect(await findViolations(page, {})).toEqual([]);
}

/** Checks that the page and its dialog fit a phone, in the dark theme. `CONSOLE_PICTURES` names a folder for screenshots. */
export async function expectToFit(page: Page, name: string) {
  const before = page.viewportSize()!;
  const folder = process.env.CONSOLE_PICTURES;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.setViewportSize(PHONE);
  const overflows = `[...document.querySelectorAll('html, dialog')].filter((box) => box.scrollWidth > box.clientWidth).length`;
  if (folder) await page.screenshot({ path: join(folder, `${name}-phone.png`) });
  expect(await page.evaluate(overflows)).toBe(0);
  await page.setViewportSize(before);
  await page.emulateMedia({ colorScheme: SCREEN.colorScheme });
}

export const dialog = (page: Page) => page.getByRole('dialog');
export const panel = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const link = (scope: Page | Locator, name: string | RegExp) => scope.getByRole('link', { name, exact: true });
export const button = (scope: Page | Locator, name: string) => scope.getByRole('button', { name, exact: true });
export const row = (page: Page, text: string | RegExp) => page.getByRole('row').filter({ hasText: text });
export const seeText = (scope: Page | Locator, text: string | RegExp) => see(scope.getByText(text).first());

/** Presses a button that asks first, and agrees. */
export async function confirm(scope: Page | Locator, label: string, consent: string) {
  await button(scope, label).click();
  await button(dialog('page' in scope ? scope.page() : scope), consent).click();
}

/** Waits for a labelled value to read so. */
export function seeFact(page: Page, label: string, value: string) {
  const fact = page.locator('dl > div').filter({ has: page.getByText(label, { exact: true }) });
  return see(fact.getByText(value, { exact: true }));
}

export type World = ReturnType<typeof useConsole>;

export const syncPage = (connectionId: string) =>
  `/connections/shop/${encodeURIComponent(connectionId)}/syncs/items/base`;
