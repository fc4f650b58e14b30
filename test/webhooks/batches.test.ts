/** How far one activity goes, with a clock that the test moves. */
import { createIncomingSteps } from '../../engine/runs/incoming-steps';

const HEARTBEAT_TIMEOUT_MS = 3000;

afterEach(() => jest.restoreAllMocks());

/** Answers how many of the waiting events one activity applies, when each takes this long. */
async function countApplied(durationsMs: number[], attempt = 1) {
  let now = 0;
  jest.spyOn(Date, 'now').mockImplementation(() => now);
  const waiting = [...durationsMs];
  const takeNext = async () => (waiting.length > 0 ? { runId: 'r', workflowId: 'w' } : undefined);
  const parts = {
    store: { incoming: { takeNext } },
    settings: { heartbeatTimeoutMs: HEARTBEAT_TIMEOUT_MS },
    sessions: {},
  };
  const steps = {
    beginQueuedRun: async () => ({ timeLimitMs: 60_000 }),
    fetchPages: async () => ((now += waiting.shift()!), { done: true }),
    finishRun: async () => ({}),
  };
  const step = { workflowId: 'w', attempt, signal: new AbortController().signal };
  return (await createIncomingSteps(parts as any, steps as any).applyWebhooks(step as any, { connectionRef: 1 }))
    .applied;
}

test('a backlog needs no workflow task for ten seconds, since those are slow while workers are behind', async () => {
  expect(await countApplied(Array(15).fill(500))).toBe(15);
  expect(await countApplied(Array(200).fill(500))).toBe(20);
});

test('a worker that may have been frozen and replaced takes no further event', async () => {
  expect(await countApplied([10, HEARTBEAT_TIMEOUT_MS, 10, 10])).toBe(2);
});

test('after several crashes an attempt is brief, so that the count of attempts starts again', async () => {
  expect(await countApplied(Array(40).fill(500), 4)).toBe(3);
});
