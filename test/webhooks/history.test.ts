import { Client } from '@temporalio/client';
import { NativeConnection, Worker } from '@temporalio/worker';
import { distPath } from '../../engine/support/paths';
import { startTemporal } from '../support/temporal';

const BATCHES = 3;

test("a connection's webhooks go on in a new history once their signals have made it long", async () => {
  const temporal = await startTemporal();
  const connection = await NativeConnection.connect({ address: temporal.address });
  const { workflow } = new Client({ connection });
  let applied = 0;
  const activities = {
    takeNextWebhook: async () =>
      applied < BATCHES ? { runId: 'r', workflowId: 'w', heartbeatTimeoutMs: 60_000 } : undefined,
    applyWebhooks: async () => ({ applied: ++applied }),
  };
  try {
    const handle = await workflow.start('handleWebhooks', { taskQueue: 'q', workflowId: 'w', args: [{}] });
    for (let sent = 0; sent < 1000; sent++) await handle.signal('eventsArrived');
    const workflowBundle = { codePath: distPath('workflow-bundle.js') };
    await (await Worker.create({ connection, taskQueue: 'q', workflowBundle, activities })).runUntil(handle.result());
    const { runId, historyLength } = await handle.describe();
    expect(applied).toBe(BATCHES);
    expect(runId).not.toBe(handle.firstExecutionRunId);
    expect(historyLength).toBeLessThan(100);
  } finally {
    await connection.close();
    await temporal.stop();
  }
});
