import { functionManifestSchema } from '../../engine/model/manifest';
import { DIALECTS, useStores } from './harness';

const stores = useStores();

const compiled = (name: string, fields: object = {}, code = '') => ({
  manifest: functionManifestSchema.parse({
    integration: 'shop',
    kind: 'sync',
    name,
    file: `${name}.ts`,
    frequency: '1h',
    models: { Item: {} },
    ...fields,
  }),
  bundle: { code, map: '' },
});

describe.each(DIALECTS)('on %s', (dialect) => {
  async function setup() {
    const store = await stores.open(await stores.settings(dialect), { threads: false });
    const [dev, prod] = await store.environments.listEnvironments();
    const shop = await store.integrations.createIntegration(dev.ref, {
      uniqueKey: 'shop',
      provider: 'unauthenticated',
    });
    const connect = async (id: string, fields = {}) =>
      (await store.connections.saveConnection(shop.ref, id, fields)).connection;
    const deployed = async () =>
      (await store.functions.listFunctions(dev.ref)).map(
        ({ name, deploymentVersion }) => `${name}@${deploymentVersion}`,
      );
    return { store, dev, prod, shop, connect, deployed };
  }

  test('a key selects its environment until it is replaced', async () => {
    const { store, dev, prod } = await setup();
    const { environments } = store;
    const generated = await environments.getSecretKey(dev.ref);
    await environments.ensureEnvironments({ dev: undefined, prod: 'given' });
    await expect(environments.ensureEnvironments({ dev: 'given' })).rejects.toThrow('must differ');
    const owners = (...keys: string[]) =>
      Promise.all(keys.map(async (key) => (await store.keys.findKey(key))?.environment));
    expect(await owners(generated, 'given', 'other')).toEqual([dev, prod, undefined]);
    await environments.ensureEnvironments({ prod: 'given' });
    expect(await Promise.all([dev, prod].map(({ ref }) => store.audit.list(ref, { limit: 9 })))).toMatchObject([
      [],
      [{ action: 'key.replace', via: 'store', subject: 'SYNCLINE_SECRET_KEY_PROD' }],
    ]);

    const second = await environments.rotateSecretKey(dev.ref, 60_000);
    expect(await owners(generated, second)).toEqual([dev, dev]);
    const third = await environments.rotateSecretKey(dev.ref, 0);
    expect(await owners(generated, second, third)).toEqual([dev, undefined, dev]);
    expect(await environments.getSigningKey(dev.ref)).toBe(third);
  });

  test('a deploy is planned, scoped, refused when destructive, and rolled back', async () => {
    const { store, dev, connect, deployed } = await setup();
    const deploy = (...args: [any, any?]) => store.deployments.deploy(dev.ref, ...args);
    const first = await deploy([compiled('a'), compiled('b'), compiled('c', { integration: 'later' })]);
    expect(first).toMatchObject({ missingIntegrations: ['later'], deployment: { version: 1 } });
    await connect('acme');
    const [{ functionRef: inFlight }] = await store.syncs.listSyncs({ name: 'a' });

    expect(await deploy([compiled('a')], { scope: { name: 'a' } })).toMatchObject({
      changes: [],
      unchanged: 3,
      deployment: null,
    });
    await deploy([compiled('a', {}, 'new code')], { scope: { name: 'a' } });
    expect(await deployed()).toEqual(['c@1', 'a@2', 'b@1']);
    expect((await store.functions.getBundle(inFlight!)).code).toBe('');

    const smaller = [compiled('a', { models: { Other: {} } })];
    expect((await deploy(smaller, { planOnly: true })).changes).toMatchObject([
      { name: 'c', change: 'removed', destructive: false },
      { name: 'a', change: 'updated', removedModels: ['Item'], destructive: true },
      { name: 'b', change: 'removed', connections: 1, destructive: true },
    ]);
    await expect(deploy(smaller)).rejects.toThrow('the model Item of shop/a, the sync shop/b');
    await expect(deploy([compiled('a'), compiled('a')])).rejects.toThrow('twice');
    await deploy(smaller, { allowDestructive: true, label: 'smaller' });
    expect(await deployed()).toEqual(['a@3']);

    const rollBack = () => store.deployments.rollBack(dev.ref, { allowDestructive: true });
    await rollBack();
    await rollBack();
    expect((await store.syncs.listSyncs({ name: 'a' }))[0].functionRef).toBe(inFlight);
    await expect(rollBack()).rejects.toThrow('no earlier deployment');
    const history = await store.deployments.listDeployments(dev.ref, { limit: 3 });
    expect(history.map(({ version, restoresVersion, label }) => [version, restoresVersion ?? label])).toEqual([
      [5, 1],
      [4, 2],
      [3, 'smaller'],
    ]);
  });

  test('connections made during a deploy all get its sync', async () => {
    const { store, dev, connect } = await setup();
    const ids = Array.from({ length: 20 }, (_, index) => `c${index}`);
    const work = ids.map((id, index) =>
      index === 10 ? store.deployments.deploy(dev.ref, [compiled('a')]).then(() => connect(id)) : connect(id),
    );
    await Promise.all([...work, connect('c0')]);
    expect((await store.syncs.listSyncs({ live: true })).map(({ connectionId }) => connectionId).sort()).toEqual(
      ids.sort(),
    );
  });

  test('autoStart starts the syncs that nobody has paused', async () => {
    const { store, dev, connect } = await setup();
    await store.deployments.deploy(dev.ref, [compiled('a')]);
    await connect('untouched');
    const [chosen] = await store.syncs.listSyncs({ connectionRef: (await connect('paused')).ref });
    await store.syncs.setPaused([chosen.ref], true);
    await store.deployments.deploy(dev.ref, [compiled('a', { autoStart: true })]);
    await connect('new');
    expect((await store.syncs.listSyncs({})).map(({ paused, runDue }) => [paused, runDue])).toEqual([
      [false, true],
      [true, false],
      [false, true],
    ]);
  });

  test('a schedule that a slow writer overwrote is pending again', async () => {
    const { store, dev, connect } = await setup();
    await store.deployments.deploy(dev.ref, [compiled('a')]);
    await connect('acme');
    const [stale] = await store.syncs.listSyncs({ schedulePending: true });
    const fresh = await store.syncs.setFrequency(stale.ref, '5m');
    await store.syncs.markScheduleWritten(fresh.ref, fresh.scheduleVersion, 'id');
    expect(await store.syncs.listSyncs({ schedulePending: true })).toEqual([]);
    await store.syncs.markScheduleWritten(stale.ref, stale.scheduleVersion, 'id');
    expect(await store.syncs.listSyncs({ schedulePending: true })).toMatchObject([
      { frequency: '5m', authFailed: false },
    ]);
  });

  test('a search takes its text literally, and finds neither candidates nor deleted connections', async () => {
    const { store, dev, prod, shop, connect } = await setup();
    const endUser = { id: 'u', email: null, display_name: 'Zoë 100%', tags: null, organization: null };
    await connect('a_b', { endUser, tags: { Plan: 'gold' } });
    await connect('axb');
    await store.connections.createCandidate(shop.ref, 'a_b', {});
    await store.retire.connection((await connect('a_b-deleted')).ref);
    const found = async (filter: object, ref = dev.ref) =>
      (await store.connections.listConnections(ref, filter, { limit: 10 })).map(({ connectionId }) => connectionId);
    for (const filter of [
      { search: 'A_B' },
      { search: 'ZOË' },
      { search: '%' },
      { tags: { plan: 'gold', end_user_id: 'u' } },
    ]) {
      expect([filter, await found(filter)]).toEqual([filter, ['a_b']]);
    }
    expect([await store.connections.countConnections(dev.ref, {}), await found({}, prod.ref)]).toEqual([2, []]);
  });

  test('merges of metadata at the same moment lose nothing', async () => {
    const { store, connect } = await setup();
    const { ref } = await connect('acme');
    await Promise.all([...'abcdef'].map((key) => store.connections.writeMetadata([ref], { [key]: 1 }, 'merge')));
    expect(
      Object.keys((await store.connections.getConnection(ref)).metadata!)
        .sort()
        .join(''),
    ).toBe('abcdef');
  });

  test('of two processes that retry an action, one does', async () => {
    const { store, connect } = await setup();
    const draft = {
      kind: 'action',
      connectionRef: (await connect('acme')).ref,
      name: 'a',
      variant: 'base',
      functionRef: 1,
    } as const;
    await store.actions.queueAction({ ...draft, id: 'first', workflowId: 'first', input: '7' }, { retries: 1 });
    await store.runs.finishRun('first', { status: 'failed', failure: { kind: 'script_http_error', message: '' } });
    expect(await store.actions.listRetriesDue()).toMatchObject([{ run: { id: 'first' }, attempts: 1 }]);
    const retries = await Promise.all(
      ['x', 'y'].map((id) => store.actions.queueRetry('first', { id, workflowId: id })),
    );
    expect(retries.filter(Boolean)).toEqual([(await store.actions.findAsyncAction('first'))!.run]);
  });
});
