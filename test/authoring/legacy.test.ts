import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readLegacyConfig } from '../../apps/cli/authoring/legacy/config';
import { writeModelsSource } from '../../apps/cli/authoring/legacy/generate';
import { compileListed, openProject } from '../../apps/cli/authoring/project';
import { syncline } from './cli';
import { makeFolder } from './project';

const MODELS = `
models:
  Stamped: { seen: date, note: number }
  Order:
    __extends: Stamped
    id: string
    note?: string | null
    state: open | closed
    lines: [{ sku: varchar, count: INT }]
    parent?: Order
    tags: { __string: bool }
`;
const FIRST = `integrations:\n  shop:\n    orders:\n      runs: every 30min\n      returns: [Order]\n    refund: { type: action, returns: Order }\n${MODELS}`;
const SECOND = `integrations:
  shop:
    syncs:
      orders:
        runs: every half hour
        output: Order
        input: Stamped
        endpoint: /orders
        track_deletes: true
        auto_start: false
        scopes: read, write
        version: 1.10
        webhook-subscriptions: order.created
    actions:
      refund: { input: Order, output: 'string[]', endpoint: { path: /refunds } }
    on-events:
      validate-connection: [check]
${MODELS}`;
const SCRIPT = `import { NangoSync, Order } from './models';
export default async function whatever(nango: NangoSync) {
  await nango.batchSave<Order>([{ id: '1', seen: new Date(0), state: 'open', lines: [], tags: { first: !nango.lastSyncDate } }], 'Order');
}
export async function onWebhookPayloadReceived() {}`;
const config = (yaml: string) => readLegacyConfig(makeFolder({ 'nango.yaml': yaml }), 'nango.yaml');

test('the first layout dry-runs unchanged, from the folder above and with no models file', async () => {
  const folder = makeFolder({
    'nango-integrations/nango.yaml': Buffer.from(`\ufeff${FIRST.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'nango-integrations/orders.ts': SCRIPT,
    'connection.json': { provider: 'unauthenticated' },
  });
  const { code, stdout } = await syncline(folder, ['dryrun', 'orders', '@connection.json', '--save', '--json']);
  expect([code, JSON.parse(stdout).records.Order.saved]).toMatchObject([0, [{ id: '1', tags: { first: true } }]]);
  expect((await syncline(folder, ['test'])).stdout).toContain('passed  shop/orders (sync)');
});

test('the second layout gives the manifests that its keys describe', async () => {
  const folder = makeFolder({
    'nango.yaml': SECOND,
    'shop/syncs/orders.ts': SCRIPT.replace('./', '../../'),
    'shop/actions/refund.ts': 'export default async () => [];',
    'shop/on-events/check.ts': 'export default async () => {};',
  });
  const { functions } = await compileListed(await openProject(folder));
  expect(functions.map(({ manifest }) => manifest)).toMatchObject([
    {
      kind: 'sync',
      file: 'shop/syncs/orders.ts',
      frequency: 'every half hour',
      trackDeletes: true,
      autoStart: false,
      scopes: ['read', 'write'],
      version: '1.10',
      webhookSubscriptions: ['order.created'],
      endpoints: [{ method: 'GET', path: '/orders' }],
      models: { Order: { required: ['seen', 'id', 'state', 'lines', 'tags'] } },
    },
    {
      kind: 'action',
      endpoints: [{ method: 'POST', path: '/refunds' }],
      output: { type: 'array', items: { type: 'string' } },
    },
    { kind: 'on-event', name: 'check', event: 'validate-connection' },
  ]);
});

test('model types become TypeScript, and an unknown word gets a warning', () => {
  const read = config(FIRST);
  expect(read.functions[0].options).toMatchObject({ autoStart: true, trackDeletes: false, syncType: 'incremental' });
  expect(writeModelsSource(read).replace(/\s+/g, ' ')).toContain(
    'export interface Order { seen: Date; note?: string | null | undefined; id: string; state: "open" | "closed"; ' +
      'lines: ({ sku: string; count: number; })[]; parent?: Order | undefined; tags: { [key: string]: boolean; }; }',
  );
  expect(read.warnings[0]).toMatchObject({
    line: 14,
    message: expect.stringContaining('"open" is neither a type nor a model'),
  });
});

test('generate writes the models and the missing scripts, which then type-check', async () => {
  const script = SCRIPT.replace('./', '../../');
  const folder = makeFolder({ 'nango.yaml': SECOND, 'shop/syncs/orders.ts': script });
  await expect(compileListed(await openProject(folder))).rejects.toThrow(
    'nango.yaml:15: The action refund has no script',
  );
  const { stdout } = await syncline(folder, ['generate']);
  expect(stdout).toBe('Wrote models.ts\nWrote shop/actions/refund.ts\nWrote shop/on-events/check.ts\n');
  expect(readFileSync(join(folder, 'shop/syncs/orders.ts'), 'utf8')).toBe(script);
  expect(await syncline(folder, ['compile'])).toMatchObject({ code: 0, stdout: 'Compiled 3 functions.\n' });
});

test('migrate-to-zero-yaml gives a project that type-checks and deploys the same functions', async () => {
  const folder = makeFolder({
    'nango.yaml': SECOND,
    'orders.ts': SCRIPT,
    'refund.ts': 'export default async () => [];',
    'check.ts': 'const check = async () => {};\nexport default check;',
  });
  const manifests = async () =>
    (await compileListed(await openProject(folder))).functions.map(({ manifest: { file, ...rest } }) => rest);
  const before = await manifests();
  expect((await syncline(folder, ['migrate-to-zero-yaml'])).code).toBe(0);
  expect(readFileSync(join(folder, 'shop/syncs/orders.ts'), 'utf8')).toContain('onWebhook: onWebhookPayloadReceived');
  expect(await syncline(folder, ['compile'])).toEqual({ code: 0, stdout: 'Compiled 3 functions.\n', stderr: '' });
  expect(await manifests()).toEqual(before);
});

test.each([
  ['every half hour', 'often', /^nango.yaml:5: The frequency "often"/],
  ['output: Order', 'output: Odor', /^nango.yaml:6: "Odor" is not under models, which has: Stamped, Order/],
  ['output: Order', 'output: Stamped', /^nango.yaml:20: The model Stamped is a sync's output, so it needs an id/],
  ['endpoint: /orders', 'endpoint: [/a, /b]', /^nango.yaml:8: The sync orders needs as many endpoints as outputs/],
  ['endpoint: /orders', 'endpoint: POST /refunds', /^nango.yaml:15: The endpoint POST \/refunds is used twice/],
  [
    'track_deletes: true',
    'track_deletes: maybe',
    /^nango.yaml:9: .*track_deletes is not valid: it must be true or false/,
  ],
  ['__extends: Stamped', '__extends: Base', /^nango.yaml:22: __extends names "Base"/],
  ['__extends: Stamped', '__extends: Order', /^nango.yaml:21: The model Order extends itself/],
  ['id: string', 'id: Array<string>', /^nango.yaml:23: "Array<string>" is a generic type/],
  ['integrations:', 'integration:', /^nango.yaml:1: It has no "integrations" section/],
])('nango.yaml with "%s" as "%s" is refused at its line', (right, wrong, message) => {
  expect(() => config(SECOND.replace(right, wrong))).toThrow(message);
});
