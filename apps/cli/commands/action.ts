import type { Command } from 'commander';
import { ActionError } from '../../../client/api/errors';
import { waitForAction } from '../../../client/api/runs';
import { SynclineError, readCode } from '../../../engine/model/errors';
import type { RunView } from '../../server/run-views';
import { openApi, type Api } from '../api';
import { readInput } from '../arguments';
import { wholeNumber } from '../options';
import { print, printError, report } from '../output';
import { explainFailure, followRun } from '../run-output';
import { connectionHeaders, findIntegration, withTargetOptions, type TargetOptions } from '../targets';

interface ActionOptions extends TargetOptions {
  input?: string;
  async?: boolean;
  retries?: number;
  idempotencyKey?: string;
}

/** For a key that may run an action, and not read its run. */
async function printOutcome(api: Api, id: string, options: ActionOptions): Promise<void> {
  try {
    print(JSON.stringify(await waitForAction(api.http, id), null, 2));
  } catch (error) {
    if (!(error instanceof ActionError)) throw error;
    const { code: kind, message, place, payload } = error;
    report(options, { error: { kind, message, place, payload } }, JSON.stringify(payload, null, 2));
    throw error;
  }
}

export function configure(command: Command): void {
  withTargetOptions(command)
    .argument('<action>')
    .argument('<connection>')
    .option('--input <json>', 'JSON, plain text, or @file')
    .option('--async', 'start the action and print its id')
    .option('--retries <count>', 'with --async: how often to run it again after a failure', wholeNumber)
    .option('--idempotency-key <key>', 'a repeat with the same key gets the first result')
    .action(async (name: string, connectionId: string, options: ActionOptions) => {
      const { idempotencyKey, retries } = options;
      if (retries !== undefined && !options.async)
        throw new SynclineError('invalid_option', '--retries needs --async.');
      if (idempotencyKey !== undefined && !/^[\x20-\x7e]+$/.test(idempotencyKey)) {
        throw new SynclineError('invalid_option', '--idempotency-key must consist of ASCII characters.');
      }
      const input = options.input === undefined ? undefined : readInput(options.input);
      const api = await openApi(options);
      const headers = {
        ...connectionHeaders(await findIntegration(api, options, ['action', name], connectionId), connectionId),
        // Even when waiting, so that the link can be shown at once and no one request has to last.
        'x-async': 'true',
        'x-max-retries': String(retries ?? 0),
        ...(idempotencyKey !== undefined && { 'idempotency-key': idempotencyKey.trim() }),
      };
      const body = { action_name: name, input };
      const { id, statusUrl } = await api.call<{ id: string; statusUrl: string }>('POST', '/action/trigger', {
        headers,
        body,
      });
      const started = await api.call<RunView>('GET', `/v1/runs/${id}`).catch((error: unknown) => {
        if (readCode(error) !== 'insufficient_scope') throw error;
      });
      const link = started?.link ?? null;
      const heading = [`Started: ${name} for ${connectionId}, run ${id}`, ...(link ? [link] : [])].join('\n');
      if (options.async) return report(options, { id, statusUrl, link }, heading);

      // Standard output is the action's output alone.
      if (!options.json) printError(heading);
      if (!started) return printOutcome(api, id, options);
      const run = await followRun(api, id, true);
      if (run.status === 'succeeded') return print(JSON.stringify(await api.call('GET', statusUrl), null, 2));
      if (options.json) report(options, { error: run.failure }, '');
      else if (run.failure?.payload !== undefined) print(JSON.stringify(run.failure.payload, null, 2));
      throw explainFailure(run);
    });
}
