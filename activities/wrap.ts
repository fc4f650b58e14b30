import { Context } from '@temporalio/activity';
import { ApplicationFailure, TemporalFailure } from '@temporalio/common';
import { readMessage, isRefusal, isOutage } from '../engine/model/errors';
import { publish } from '../engine/model/events';
import type { Logger } from '../engine/support/logger';
import type { Step } from '../engine/model/steps';

/** How many heartbeats fit into the timeout, so that a few may be late. */
export const BEATS_PER_TIMEOUT = 5;
const MAX_MESSAGE_CHARS = 500;

type Work = (step: Step, ...args: unknown[]) => Promise<unknown>;

function asActivity(logger: Logger, work: Work): (...args: unknown[]) => Promise<unknown> {
  return async (...args) => {
    const context = Context.current();
    const { heartbeatTimeoutMs, activityType: name, attempt, taskQueue } = context.info;
    const { workflowId, runId: workflowRunId } = context.info.workflowExecution!;
    const beat = heartbeatTimeoutMs && setInterval(() => context.heartbeat(), heartbeatTimeoutMs / BEATS_PER_TIMEOUT);
    const [subject] = args as (string | { runId?: string } | undefined)[];
    const runId = typeof subject === 'string' ? subject : subject?.runId;
    const startedAt = performance.now();
    let failed = false;
    try {
      return await work(
        { name, attempt, workflowId, workflowRunId, taskQueue, signal: context.cancellationSignal },
        ...args,
      );
    } catch (error) {
      if (error instanceof TemporalFailure) throw error;
      failed = true;
      const type = isOutage(error) ? 'StoreUnavailable' : 'EngineFault';
      const message = readMessage(error).slice(0, MAX_MESSAGE_CHARS);
      logger.warn({ runId, activity: name, workflowId, type }, message);
      const nonRetryable = isRefusal(error);
      throw ApplicationFailure.create({ type, message, nonRetryable });
    } finally {
      clearInterval(beat || undefined);
      publish('step', { runId, name, failed, durationMs: performance.now() - startedAt });
    }
  };
}

/**
 * Makes the engine's steps activities: each heartbeats while it runs, if it is expected to, and its errors tell the workflow
 * whether trying again can help.
 */
export function asActivities(logger: Logger, functions: object): object {
  return Object.fromEntries(Object.entries(functions).map(([name, work]) => [name, asActivity(logger, work as Work)]));
}
