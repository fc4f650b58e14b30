import { Client, type WorkflowHandle } from '@temporalio/client';
import { NativeConnection, Worker } from '@temporalio/worker';
import { distPath } from '../../engine/support/paths';
import { startTemporal } from '../support/temporal';

const BATCHES = 3;

let temporal: Awaited<ReturnType<typeof startTemporal>>;
let connection: NativeConnection;
beforeAll(async () => {
  temporal = await startTemporal();
  connection = await NativeConnection.connect({ address: temporal.address });
});
afterAll(async () => {
  await connection?.close();
  await temporal?.stop();
});

/** A connection's workflow whose history is long before any worker sees it. */
async function startLong(id: string) {
  const options = { taskQueue: id, workflowId: id, args: [{}] };
  const handle = await new Client({ connection }).workflow.start('handleWebhooks', options);
  for (let sent = 0; sent < 1000; sent++) await handle.signal('eventsArrived');
  return handle;
}

/** Answers how many batches were applied. */
async function serve(handle: WorkflowHandle) {
  let applied = 0;
  const activities = {
    takeNextWebhook: async () =>
      applied < BATCHES ? { runId: 'r', workflowId: 'w', heartbeatTimeoutMs: 60_000 } : undefined,
    applyWebhooks: async () => ({ applied: ++applied }),
  };
  const workflowBundle = { codePath: distPath('workflow-bundle.js') };
  const worker = await Worker.create({ connection, taskQueue: handle.workflowId, workflowBundle, activities });
  await worker.runUntil(Promise.allSettled([handle.result()]));
  return applied;
}

test("a connection's webhooks go on in a new history once their signals have made it long", async () => {
  const handle = await startLong('long');
  expect(await serve(handle)).toBe(BATCHES);
  const { runId, historyLength, status } = await handle.describe();
  expect(status.name).toBe('COMPLETED');
  expect(runId).not.toBe(handle.firstExecutionRunId);
  expect(historyLength).toBeLessThan(100);
});

test('a cancel is not left behind in the old history', async () => {
  const handle = await startLong('cancelled');
  await handle.cancel();
  expect([await serve(handle), (await handle.describe()).status.name]).toEqual([0, 'CANCELLED']);
});
