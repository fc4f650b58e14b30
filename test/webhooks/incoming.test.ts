import { createHmac } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseSettings } from '../../engine/model/settings';
import { connect } from '../../engine/store/db/connect';
import type { Db } from '../../engine/store/db/db';
import { listDue } from '../../engine/store/webhooks/incoming';
import { syncSource } from '../authoring/project';
import { startSource, type Source } from '../support/source';
import { startStack, type Stack } from '../support/stack';
import { waitFor } from '../support/wait';

const SECRET = 'the shared secret';

/** Polls the source, and saves the pet of each webhook after telling the source of it. */
const petsSource = (url: string) =>
  syncSource(
    `await nango.setMergingStrategy({ strategy: 'ignore_if_modified_after' }, 'Pet');
    await nango.trackDeletesStart('Pet');
    for (let page = 0; page !== null; ) {
      const { data } = await nango.get({ baseUrlOverride: '${url}', endpoint: '/pets', params: { page } });
      await nango.batchSave(data.pets, 'Pet');
      page = data.next;
    }
    await nango.trackDeletesEnd('Pet');`,
    `webhookSubscriptions: ['pet'], onWebhook: async (nango, { pet }) => {
      await nango.post({ baseUrlOverride: '${url}', endpoint: '/handling', data: pet });
      if (pet.name === 'bad') throw new Error('bad pet');
      await nango.batchSave([pet], 'Pet');
    },`,
  );

describe.each(['sqlite', 'postgres'] as const)('on %s', (database) => {
  let stack: Stack;
  let source: Source;
  let path: string;
  let db: Db;
  beforeAll(async () => {
    source = await startSource();
    stack = await startStack({ database, split: true, workers: database === 'postgres' ? 2 : 1 });
    db = connect(parseSettings(stack.env), 'reader');
    await stack.deploy({ 'shop/syncs/pets.ts': petsSource(source.url) });
    await stack.connect('shop', 'first', { integration: { custom: { webhook_secret: SECRET } } });
    path = new URL((await stack.call('GET', '/integrations/shop?include=webhook')).data.webhook_url).pathname;
  });
  beforeEach(() => {
    source.handler = () => ({});
    source.requests.length = 0;
  });
  afterAll(async () => {
    await db?.knex.destroy();
    await Promise.all([stack?.stop(), source?.stop()]);
  });

  function post(body: object | string, { secret = SECRET, query = '', headers = {} } = {}) {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const signature = `sha256=${createHmac('sha256', secret).update(text).digest('hex')}`;
    return stack.api('POST', path + query, text, {
      authorization: undefined,
      'x-signature-256': signature,
      ...headers,
    });
  }
  const petEvent = (connectionId: string, id: string, name: string) => ({
    connectionId,
    type: 'pet',
    pet: { id, name },
  });
  const listEvents = async (id: string) =>
    (await stack.call('GET', `/v1/webhooks/incoming?connection_id=${id}`)).events;
  const handled = () => source.requests.filter((each) => each.path === '/handling').map(({ json }) => json.name);
  const names = async (id: string) =>
    Object.fromEntries((await stack.records('shop', id, 'Pet')).map((pet) => [pet.id, pet.name]));
  const untilHandled = (id: string) =>
    waitFor(
      'the handlers',
      async () =>
        (await listEvents(id)).every(({ handlers }) => handlers.every(({ status }) => !/queued|running/.test(status))),
      { explain: stack.output },
    );

  test('a burst is applied in order by one workflow, each event with a run of its own, and its notices add up', async () => {
    await stack.connect('shop', 'burst');
    await stack.call('PATCH', '/v1/environment', { webhook_url: `${source.url}/notice` });
    const sent = Array.from({ length: 60 }, (_, index) => (index === 30 ? 'bad' : `n${index}`));
    await post(sent.map((name) => petEvent('burst', name, name)));
    const notices = () =>
      source.requests.map(({ json }) => json).filter((it) => it.connectionId === 'burst' && it.success);
    const added = () => notices().reduce((sum, { responseResults }) => sum + (responseResults?.added ?? 0), 0);
    await waitFor('every notice', () => added() >= 59, { explain: stack.output });
    await stack.call('PATCH', '/v1/environment', { webhook_url: null });
    expect([handled(), added()]).toEqual([sent, 59]);
    expect(notices().length).toBeLessThan(59);
    const { runs } = await stack.call('GET', '/v1/runs?provider_config_key=shop&connection_id=burst&limit=100');
    expect(runs.map(({ status }) => status).reverse()).toEqual(
      sent.map((name) => (name === 'bad' ? 'failed' : 'succeeded')),
    );
    expect(new Set(runs.map(({ workflow_id }) => workflow_id)).size).toBe(1);
  });

  test('events that queue behind a handler add nothing to the history, and start a workflow that is gone', async () => {
    await stack.connect('shop', 'queued');
    let release = () => {};
    const released = new Promise<void>((resolve) => (release = resolve));
    source.handler = ({ json }) => (json.name === 'q0' ? released.then(() => ({})) : {});
    const sent = ['q0', 'q1', 'q2', 'q3', 'q4'];
    const send = async (name: string) => {
      await post(petEvent('queued', name, name));
      await waitFor('its dispatch', async () => (await listDue(db, 1)).length === 0, { explain: stack.output });
    };
    await send(sent[0]);
    await waitFor('the first handler', () => handled().length === 1, { explain: stack.output });
    for (const name of sent.slice(1, -1)) await send(name);
    const { runs } = await stack.call('GET', '/v1/runs?provider_config_key=shop&connection_id=queued');
    const handle = stack.temporal.workflow.getHandle(runs[0].workflow_id);
    const { events } = await handle.fetchHistory();
    await handle.terminate();
    await send(sent.at(-1)!);
    const { status } = await handle.describe();
    release();
    await untilHandled('queued');
    expect(events!.filter((event) => event.workflowExecutionSignaledEventAttributes)).toHaveLength(1);
    expect(status.name).not.toBe('TERMINATED');
    expect([...new Set(handled())]).toEqual(sent);
  });

  test('the server and the workers follow an edit of providers.yaml, and outlast a broken one', async () => {
    const file = join(stack.home, 'providers.yaml');
    const count = (text: string) => stack.output().split(text).length - 1;
    const save = (text: string, line: string) => {
      const wanted = count(line) + stack.servers().length + stack.workers().length;
      // On Postgres, nothing has made the home yet.
      mkdirSync(stack.home, { recursive: true });
      writeFileSync(file, text);
      return waitFor('every process to read the file', () => count(line) >= wanted, { explain: stack.output });
    };
    await stack.connect('shop', 'edited');
    try {
      await save(
        'unauthenticated: { alias: unauthenticated, proxy: { headers: { x-edit: one } } }',
        'providers read again',
      );
      await save('unauthenticated: [', 'this is not valid YAML');
      expect((await stack.call('GET', '/providers/unauthenticated')).data.proxy.headers).toEqual({ 'x-edit': 'one' });
      await post(petEvent('edited', '1', 'rex'));
      await untilHandled('edited');
      expect(source.requests.find(({ path }) => path === '/handling')!.headers['x-edit']).toBe('one');
    } finally {
      await save('{}', 'providers read again');
    }
  });

  test('a bad signature, URL or body is refused, and nothing is stored', async () => {
    const event = petEvent('first', 'a', 'forged');
    const listIds = async () => (await stack.call('GET', '/v1/webhooks/incoming')).events.map(({ id }) => id);
    const before = await listIds();
    const answers = [
      await post(event, { secret: 'a guess' }),
      await post(event, { headers: { 'x-signature-256': undefined } }),
      await post('{"type":'),
      await stack.api('POST', '/webhook/nowhere/shop', event),
      await stack.api('POST', `${path}s`, event),
    ];
    expect(answers.map(({ status, body }) => `${status} ${body.error.code}`)).toEqual([
      '401 invalid_signature',
      '401 invalid_signature',
      '400 invalid_json',
      '404 unknown_environment',
      '404 unknown_provider_config',
    ]);
    expect(await listIds()).toEqual(before);
  });

  test('events run once each and in order, past a failure, and one can be replayed', async () => {
    await stack.connect('shop', 'ordered');
    const event = (name: string) => petEvent('ordered', 'a', name);
    const withId = (id: string) => ({ headers: { 'x-delivery-id': id } });
    expect((await post([event('1'), event('bad'), event('2')])).body).toEqual({ status: 'success' });
    await post(event('2'));
    await post({ ...event('unwanted'), type: 'other' });
    await Promise.all([post(event('3'), withId('x')), post(event('3'), withId('x'))]);
    await post(event('3'), withId('y'));
    await untilHandled('ordered');
    expect(handled()).toEqual(['1', 'bad', '2', '3', '3']);
    expect(await names('ordered')).toEqual({ a: '3' });

    const [oldest, failed] = (await listEvents('ordered')).reverse();
    expect((await stack.getRun(failed.handlers[0].run_id)).failure?.message).toContain('bad pet');
    await stack.call('POST', `/v1/webhooks/incoming/${oldest.id}/replay`);
    await untilHandled('ordered');
    expect(await names('ordered')).toEqual({ a: '1' });
  });

  test('a slow poll neither overwrites nor deletes what a webhook wrote meanwhile', async () => {
    await stack.connect('shop', 'slow');
    const page = {
      pets: [
        { id: 'a', name: 'stale' },
        { id: 'b', name: 'polled' },
      ],
      next: null,
    };
    let answer!: (page: object) => void;
    source.handler = ({ path }) => (path === '/pets' ? new Promise((resolve) => (answer = resolve)) : {});
    const runId = await stack.trigger('shop', 'slow', 'pets');
    await waitFor('the poll', () => answer);
    await post([petEvent('slow', 'a', 'fresh'), petEvent('slow', 'c', 'new')]);
    await untilHandled('slow');
    answer(page);
    expect((await stack.waitForRun(runId)).counts.Pet).toEqual({ added: 1, updated: 0, deleted: 0 });
    expect(await names('slow')).toEqual({ a: 'fresh', b: 'polled', c: 'new' });
  });

  test('a reader that follows its cursor misses no change while a sync and webhooks write', async () => {
    await stack.connect('shop', 'busy');
    let writing = true;
    // The sync goes on rewriting the same records for as long as webhooks are being handled.
    source.handler = ({ query }) => ({
      pets: Array.from({ length: 100 }, (_, index) => ({ id: `${+query.page % 7}-${index}`, name: query.page })),
      next: writing || +query.page < 7 ? +query.page + 1 : null,
    });
    const copy: Record<string, string> = {};
    const cursors: string[] = [];
    async function catchUp() {
      for (const pet of await stack.records('shop', 'busy', 'Pet', { cursor: cursors.at(-1), limit: '250' })) {
        copy[pet.id] = pet.name;
        cursors.push(pet._nango_metadata.cursor);
      }
    }
    const runId = await stack.trigger('shop', 'busy', 'pets');
    const reading = waitFor('the run', async () => (await catchUp(), (await stack.getRun(runId)).finished_at), {
      intervalMs: 5,
    });
    await waitFor('the first records', () => cursors.length > 0);
    for (let index = 0; index < 12; index++) await post(petEvent('busy', `hook-${index}`, 'hooked'));
    await untilHandled('busy');
    writing = false;
    await reading;
    await catchUp();
    expect(Object.keys(copy)).toHaveLength(712);
    expect(copy).toEqual(await names('busy'));
    expect(new Set(cursors).size).toBe(cursors.length);
  });

  test("a connection's own secret speaks for that connection alone", async () => {
    await stack.connect('shop', 'own', { connection_config: { webhook_secret: 'mine' } });
    const event = petEvent('first', 'a', 'misdirected');
    expect((await post(event, { secret: 'mine' })).status).toBe(401);
    expect((await post(event, { secret: 'mine', query: '?connection_id=own' })).status).toBe(200);
    await untilHandled('own');
    expect([await names('own'), await names('first')]).toEqual([{ a: 'misdirected' }, {}]);
  });

  test("a connection's own secret is needed even where the integration has none", async () => {
    await stack.connect('open', 'guarded', { connection_config: { webhook_secret: 'mine' } });
    await stack.connect('open', 'plain');
    const statusOf = async (id: string, secret?: string) => {
      const text = JSON.stringify(petEvent(id, 'a', 'x'));
      const headers = { 'x-signature-256': secret && createHmac('sha256', secret).update(text).digest('hex') };
      return (await stack.api('POST', path.replace(/shop$/, 'open'), text, headers)).status;
    };
    expect([await statusOf('guarded'), await statusOf('guarded', 'other')]).toEqual([401, 401]);
    expect(await listEvents('guarded')).toEqual([]);
    expect([await statusOf('guarded', 'mine'), await statusOf('plain')]).toEqual([200, 200]);
  });

  test('events are forwarded, and what their handlers change is announced', async () => {
    await stack.connect('shop', 'forwarded');
    await stack.call('PATCH', '/v1/environment', { webhook_url: `${source.url}/app` });
    const [matched, unmatched] = [petEvent('forwarded', 'a', 'x'), petEvent('nobody', 'a', 'x')];
    await post([matched, unmatched]);
    const bodies = () => source.requests.filter(({ path }) => path === '/app').map(({ json }) => json);
    await waitFor('three webhooks', () => bodies().length === 3);
    expect(bodies()).toEqual(
      expect.arrayContaining([
        {
          from: 'unauthenticated',
          type: 'forward',
          connectionId: 'forwarded',
          providerConfigKey: 'shop',
          payload: matched,
        },
        unmatched,
        expect.objectContaining({ syncType: 'WEBHOOK', responseResults: { added: 1, updated: 0, deleted: 0 } }),
      ]),
    );
    await stack.call('PATCH', '/v1/environment', { webhook_url: null });
  });

  // What follows depends on Temporal and the journal, so one database is enough.
  if (database === 'postgres') return;

  test('events that were answered are handled in order after a crash of everything', async () => {
    await stack.connect('shop', 'crashed');
    source.handler = ({ json }) => (json.name === '2' ? undefined : {});
    for (const name of ['1', '2', '3']) await post(petEvent('crashed', 'a', name));
    await waitFor('the second handler', () => handled().includes('2'));
    await stack.killAll();
    source.handler = () => ({});
    await stack.restart();
    await untilHandled('crashed');
    expect(handled()).toEqual(['1', '2', '2', '3']);
    expect(await names('crashed')).toEqual({ a: '3' });
  });
});
