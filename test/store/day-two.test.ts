/** Editing checkpoints, pacing backfills and sending alerts, on the store alone. */
import { randomUUID } from 'node:crypto';
import { trackIncidents, type TroubledSync } from '../../engine/store/alerts/incidents';
import { functionManifestSchema } from '../../engine/model/manifest';
import { using } from '../../engine/store/admin/backup';
import { parseSettings, type Settings } from '../../engine/model/settings';
import { sendAlerts } from '../../engine/monitoring/alerts';
import { createTransport } from '../../engine/providers/http/transport';
import type { Store } from '../../engine/store';
import { createLogger } from '../../engine/support/logger';
import { reply, startSource } from '../support/source';
import { DIALECTS, END, START, checkpoint, createSync, driveSync, range, save, useStores } from './harness';
import { createBackfillSteps } from '../../engine/control/backfill-steps';
import type { Sync } from '../../engine/store/accounts/account-types';

const stores = useStores();

describe.each(DIALECTS)('on %s', (dialect) => {
  let store: Store;
  let settings: Settings;
  beforeAll(async () => {
    settings = await stores.settings(dialect);
    store = await stores.open(settings, { threads: false });
  });

  /** An integration with a deployed sync `items`, and its connections. */
  async function createFleet(size: number, fields: object = {}, own = store) {
    const [{ ref: environmentRef }] = await own.environments.listEnvironments();
    const key = randomUUID();
    const integration = await own.integrations.createIntegration(environmentRef, {
      uniqueKey: key,
      provider: 'unauthenticated',
      ...fields,
    });
    const declared = { integration: key, kind: 'sync', name: 'items', file: 'items.ts', frequency: '1h' };
    const compiled = { manifest: functionManifestSchema.parse(declared), bundle: { code: '', map: '' } };
    await own.deployments.deploy(environmentRef, [compiled], { scope: { integration: key } });
    for (const id of range(size)) {
      await own.connections.saveConnection(integration.ref, id, {});
    }
    const syncs = (await own.syncs.listSyncs({ integrationRef: integration.ref })).map(({ ref, connectionRef }) =>
      driveSync(own, { environmentRef, connectionRef, syncRef: ref, name: 'items' }),
    );
    return { environmentRef, integrationRef: integration.ref, syncs };
  }

  describe('a checkpoint that is set', () => {
    async function setup() {
      const sync = await createSync(store);
      await sync.scan(range(10));
      const owner = { ref: sync.syncRef, connectionRef: sync.connectionRef, name: sync.name, variant: 'base' };
      return { sync, set: (value: any) => store.checkpoints.setCheckpoint(owner, value) };
    }
    const HELD = [{ count: 1, reason: expect.stringContaining('checkpoint was set from outside') }];

    test('replaces one that cannot be read', async () => {
      const { sync, set } = await setup();
      await set({ page: 1 });
      const own = { connection_ref: sync.connectionRef };
      await using(settings, {}, (db) =>
        db
          .knex('checkpoints')
          .where(own)
          .update({ value_sealed: Buffer.alloc(40) }),
      );
      await set({ page: 2 });
      expect((await sync.run([])).checkpoints.from).toEqual({ page: 2 });
    });

    test('is what the next run begins from, and holds what the open window would delete', async () => {
      const { sync, set } = await setup();
      const first = await sync.begin();
      await first.write(START, save(range(5)), checkpoint({ page: 2 }));
      await expect(set({ page: 3 })).rejects.toMatchObject({ status: 409 });
      await first.fail();
      await set({ page: 3 });
      const run = await sync.run([save(range(4, 6)), END]);
      expect(run.checkpoints.from).toEqual({ page: 3 });
      expect(await sync.holds()).toMatchObject(HELD);
      expect(await sync.live()).toHaveLength(10);
    });

    test('holds the next window however much later that opens, and no further one', async () => {
      const { sync, set } = await setup();
      await set({ page: 3 });
      await sync.run([save(range(1))]);
      await sync.scan(range(9));
      expect(await sync.holds()).toMatchObject(HELD);
      await sync.scan(range(9));
      expect(await sync.live()).toHaveLength(9);
    });

    test('and then cleared leaves no doubt', async () => {
      const { sync, set } = await setup();
      await set({ page: 3 });
      await set(null);
      await sync.scan(range(9));
      expect(await sync.live()).toHaveLength(9);
    });
  });

  describe('a backfill', () => {
    async function setup(atOnce: number, fields?: object) {
      const { integrationRef, syncs } = await createFleet(6, fields);
      const ref = await store.backfills.createBackfill({
        integrationRef,
        name: 'items',
        variant: 'base',
        atOnce,
        reset: true,
      });
      return { ref, syncs, take: async () => (await store.backfillTurns.takeTurn(ref, 100)).underWay };
    }

    test('hands out no more than its limit to workers that ask at once', async () => {
      const { take } = await setup(2);
      const turns = await Promise.all([take(), take(), take()]);
      expect(new Set(turns.flat().map(({ syncRef }) => syncRef)).size).toBe(2);
    });

    test('goes on when a connection is deleted just as its run starts', async () => {
      const { ref, syncs } = await setup(6);
      async function trigger([{ ref: syncRef, connectionRef }]: Sync[]) {
        if (syncRef === syncs[2].syncRef) await store.retire.connection(connectionRef);
        const { id } = await syncs.find((each) => each.syncRef === syncRef)!.run([]);
        return [{ runId: id, alreadyRunning: false }];
      }
      const { signal } = new AbortController();
      const steps = createBackfillSteps(
        { store, settings: parseSettings({}), client: { syncs: { trigger } } as any },
        signal,
      );
      const progress = await steps.advanceBackfill({ signal } as any, { backfillRef: ref });
      expect(progress).toMatchObject({ status: 'succeeded', counts: { succeeded: 5, failed: 0, running: 0 } });
    });

    test("leaves a place of the integration's cap, and slows down while scheduled runs wait", async () => {
      expect(await (await setup(5, { maxConcurrency: 4 })).take()).toHaveLength(3);
      const { take, syncs } = await setup(5);
      await store.syncs.setPaused([syncs[5].syncRef], false);
      const clock = jest.spyOn(Date, 'now').mockReturnValue(1000);
      await store.backlog.markDue(syncs[5].syncRef).finally(() => clock.mockRestore());
      expect(await take()).toHaveLength(1);
      await store.backlog.clearDue(syncs[5].syncRef, 1000);
      expect(await take()).toHaveLength(5);
    });

    test('is removed with its list once it has ended and is old', async () => {
      const [ended, going] = [await setup(1), await setup(1)];
      await store.backfills.steerBackfill(ended.ref, 'cancel');
      await ended.take();
      await store.backfills.trimBackfills(Date.now() + 1);
      expect(await store.backfills.listBackfills({ ref: ended.ref })).toEqual([]);
      expect(await going.take()).toHaveLength(1);
    });

    test('retries a failed reset from where it got to', async () => {
      const { ref, syncs, take } = await setup(1);
      const [taken] = await take();
      const run = await syncs[0].begin({ reset: true });
      await store.backfillTurns.noteStart(ref, taken, { runId: run.id, joined: false });
      await run.fail();
      const [next] = await take();
      expect(await store.backfills.listFailures(ref, 0, 10)).toMatchObject([
        { connectionId: 'r0', runId: run.id, failure: { message: '500' } },
      ]);
      expect(await store.backfills.listBackfills({ ref })).toMatchObject([
        { counts: { failed: 1, running: 1, pending: 4, succeeded: 0 }, meanMs: expect.any(Number) },
      ]);
      await store.backfillTurns.noteStart(ref, next, 'gone');
      await store.backfills.steerBackfill(ref, 'retry');
      expect(taken.reset).toBe(true);
      expect(await take()).toMatchObject([{ syncRef: taken.syncRef, attempt: 2, reset: false }]);
    });
  });

  describe('alerts', () => {
    const closers: (() => Promise<unknown>)[] = [];
    afterEach(async () => {
      jest.restoreAllMocks();
      for (const close of closers.splice(0)) await close();
    });

    async function setup(size: number, env: Record<string, string> = {}) {
      const own = await stores.open(await stores.settings(dialect), { threads: false });
      const [chat, fleet] = [await startSource(), await createFleet(size, {}, own)];
      const transport = createTransport(parseSettings(env));
      closers.push(chat.stop, transport.close);
      await own.environments.updateSettings(fleet.environmentRef, { alertWebhookUrl: `${chat.url}/hook` });
      const parts = { store: own, transport, settings: { reconcileMs: 1000 }, logger: createLogger('silent') };
      let now = Date.now();
      jest.spyOn(Date, 'now').mockImplementation(() => now);
      return {
        ...fleet,
        own,
        chat,
        /** What the chat hears while two servers take three looks each. */
        async listen(stepMs = 5000): Promise<string[]> {
          for (let look = 0; look < 3; look++) {
            now += stepMs;
            await Promise.all([1, 2].map(() => sendAlerts({ ...parts, publicUrl: 'https://sync.example' })));
          }
          return chat.requests.splice(0).map(({ json }) => json.text);
        },
        async fail(sync: (typeof fleet.syncs)[number], status: number, message = `Status ${status}`) {
          const { id } = await own.runs.beginRun(sync.newRun());
          await own.runs.finishRun(id, { status: 'failed', failure: { kind: 'script_http_error', status, message } });
        },
        async succeed(sync: (typeof fleet.syncs)[number]) {
          await own.runs.finishRun((await own.runs.beginRun(sync.newRun())).id, { status: 'succeeded' });
        },
      };
    }

    test('many connections that fail for one cause make one message, and one more when all have recovered', async () => {
      const size = dialect === 'sqlite' ? 300 : 10;
      const { syncs, listen, fail, succeed } = await setup(size);
      expect(await listen()).toEqual([]);
      for (const sync of syncs.slice(2)) await fail(sync, 502 + (sync.syncRef % 2));
      expect(await listen()).toEqual([expect.stringMatching(`^\\*Syncs are failing\\*.* on ${size - 2} connections`)]);
      await fail(syncs[1], 500);
      await fail(syncs[2], 404);
      for (const sync of syncs.slice(3)) await succeed(sync);
      expect(await listen()).toEqual([]);

      await fail(syncs[0], 403);
      expect(await listen()).toEqual([expect.stringContaining('For `r0`: `Status 403`')]);
      for (const sync of syncs.slice(1, 3)) await succeed(sync);
      expect(await listen()).toEqual([expect.stringMatching(`^\\*Recovered\\*[^]* ${size - 1} syncs`)]);
    });

    test('lost credentials, held deletions and lateness are each told, and so is their end', async () => {
      const { own, syncs, listen, fail, succeed } = await setup(3);
      const [refused, held, late] = syncs;
      await fail(refused, 401);
      await own.connections.setAuthError(refused.connectionRef, 'Revoked');
      await held.scan(range(3));
      await held.scan([]);
      await own.syncs.setPaused([late.syncRef], false);
      const [text, ...rest] = await listen(100_000);
      expect([text, ...rest].join('\n').match(/^\*.*?\*/gm)).toEqual([
        '*Credentials are refused*',
        '*Deletions are held*',
        '*Syncs are late*',
      ]);
      expect(text).toContain('<https://sync.example/console/dev/holds|Open the console>');

      await own.connections.setAuthError(refused.connectionRef, null);
      expect(await listen()).toEqual([]);
      await succeed(refused);
      await held.scan(range(3));
      await succeed(late);
      expect((await listen()).map((each) => each.match(/\*Recovered\*/g).length)).toEqual([3]);
    });

    test('text from outside stays text, and a message that was not taken is sent again', async () => {
      const { chat, syncs, listen, fail } = await setup(1);
      await fail(syncs[0], 400, '<!channel> `a`\n*b* <https://x.example|c> & @here');
      chat.handler = () => reply(500);
      expect(await listen()).toHaveLength(2);
      chat.handler = () => ({});
      const quoted = "`&lt;!channel&gt; 'a' *b* &lt;https://x.example|c&gt; &amp; @here`";
      expect(await listen()).toEqual([expect.stringContaining(`For \`r0\`: ${quoted}\n`)]);
    });

    test('a webhook outside the allowed hosts hears nothing', async () => {
      const { own, environmentRef, syncs, listen, fail } = await setup(1, { SYNCLINE_ALLOWED_HOSTS: 'api.example' });
      await fail(syncs[0], 400);
      expect(await listen()).toEqual([]);
      expect((await own.alerts.getState(environmentRef)).error).toContain('SYNCLINE_ALLOWED_HOSTS');
    });
  });
});

test("one customer's old trouble does not hide another's new one", () => {
  const refused = (ref: number): TroubledSync => {
    return { ref, connectionRef: ref, integration: 'crm', name: 'items', troubles: ['credentials'], failedRunId: null };
  };
  const old = trackIncidents([], [refused(1)], 0);
  expect(trackIncidents(old, [refused(1), refused(2)], 30 * 60_000)).toHaveLength(1);
  expect(trackIncidents(old, [refused(1), refused(2)], 90 * 60_000)).toHaveLength(2);
});
