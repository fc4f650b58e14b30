import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../../test/support/stack';
import { Reader, type Violations } from './checker';
import { SYNCS, type SyncName } from './project';
import type { Random } from './random';
import type { World } from './world';

const ITEMS = { full: 400, resumable: 200, changes: 100, split: 200, exported: 100, pushed: 0 };
const PIPELINE_ITEMS = 30;
const RETRY_MS = 300;
const MAX_OUTAGE_MS = 180_000;

/** One sync on one connection, with its collection at the source and the app's reader. */
export function watchSync(stack: Stack, world: World, connection: string, sync: SyncName, violations: Violations) {
  const name = `${connection}-${sync}`;
  const collection = world.collection(name);
  const reader = new Reader(name, collection, violations);
  const records = (cursor?: string) => stack.records('api', connection, SYNCS[sync], { cursor, limit: '150' }) as any;
  return {
    connection,
    sync,
    collection,
    reader,
    records,
    read: async () => reader.accept(await records(reader.cursor)),
  };
}

/** Until the server has taken it, as a careful app would. */
export async function insist<T>(step: () => Promise<T>): Promise<T> {
  for (const deadline = Date.now() + MAX_OUTAGE_MS; ; await sleep(RETRY_MS)) {
    try {
      return await step();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Keeps the source changing, and keeps syncs, actions, webhooks, a pipeline and readers going, until `stop`. */
export async function prepareWorkload(stack: Stack, world: World, random: Random, violations: Violations) {
  const connections = ['c0', 'c1'];
  const watched = connections.flatMap((connection) =>
    (Object.keys(SYNCS) as SyncName[]).map((sync) => watchSync(stack, world, connection, sync, violations)),
  );
  for (const { sync, collection } of watched) for (let count = 0; count < ITEMS[sync]; count++) collection.add();
  const piped = world.collection('pipeline');
  for (let count = 0; count < PIPELINE_ITEMS; count++) piped.add();

  await stack.call('PATCH', '/v1/environment', { webhook_url: `${world.url}/announce` });
  for (const connection of connections) await stack.connect('api', connection);
  for (const side of ['left', 'right']) await stack.connect(side, 'c0');
  const inbox = new URL((await stack.call('GET', '/integrations/api?include=webhook')).data.webhook_url).pathname;
  const polled = watched.filter(({ sync }) => sync !== 'pushed');
  const pushed = watched.filter(({ sync }) => sync === 'pushed');
  /** Each order that was accepted, and its action's id. */
  const orders = new Map<string, string>();
  let webhooks = 0;

  async function order() {
    const name = `order-${orders.size}`;
    const headers = { 'provider-config-key': 'api', 'connection-id': 'c0', 'x-async': 'true', 'idempotency-key': name };
    const body = { action_name: 'order', input: { order: name } };
    orders.set(name, (await insist(() => stack.call('POST', '/action/trigger', body, headers))).id);
  }

  async function push() {
    const { connection, collection } = pushed[webhooks % pushed.length];
    // Every other one changes the record of the one before, so their order matters.
    const isEdit = Math.floor(webhooks / pushed.length) % 2 === 1;
    if (isEdit) collection.edit(collection.items.at(-1)!);
    else collection.add();
    const body = { type: 'item', connectionId: connection, item: { ...collection.items.at(-1) } };
    const headers = { 'x-delivery-id': `delivery-${webhooks++}` };
    await insist(() => stack.call('POST', inbox, body, headers));
  }

  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const loops: Promise<void>[] = [];
  function repeat(pauseMs: number, step: () => unknown) {
    const loop = async () => {
      for (; !stopping.signal.aborted; await sleep(pauseMs, undefined, stopping).catch(() => {})) await step();
    };
    loops.push(loop());
    // `stop` reports the failure.
    loops.at(-1)!.catch(() => stopping.abort());
  }

  return {
    watched,
    polled,
    piped,
    orders,
    webhooks: () => webhooks,
    repeat,
    hasFailed: () => stopping.signal.aborted,
    start() {
      repeat(40, () => random.pick([...polled.map(({ collection }) => collection), piped]).mutate(random));
      for (const { connection, sync } of polled)
        repeat(3000, () => insist(() => stack.trigger('api', connection, sync)));
      for (const { read } of watched) repeat(500, () => insist(read));
      repeat(2000, order);
      // One in eight is a burst, as a bulk edit sends.
      repeat(2000, async () => {
        for (let left = random.between(1, 8) === 1 ? 40 : 1; left > 0; left--) await push();
      });
    },
    async stop() {
      stopping.abort();
      await Promise.all(loops);
    },
  };
}
