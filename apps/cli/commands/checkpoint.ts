import type { Command } from 'commander';
import type { CheckpointAnswer } from '../../server/routes/checkpoints';
import { openApi } from '../api';
import { readObject } from '../arguments';
import { report } from '../output';
import { findIntegration, withSyncOptions, withVariant, type TargetOptions } from '../targets';

interface Options extends TargetOptions {
  partition?: string;
}

function addCommand(command: Command, description: string): Command {
  return withSyncOptions(command.description(description))
    .argument('<sync>')
    .argument('<connection>')
    .option('--partition <key>', "that partition's checkpoint, in place of the sync's");
}

async function callCheckpoints(
  method: string,
  [given, connectionId, options]: [string, string, Options],
  body?: CheckpointAnswer,
): Promise<CheckpointAnswer> {
  const api = await openApi(options);
  const [sync, variant] = withVariant(given, options).split('::');
  const integration = await findIntegration(api, options, ['sync', sync], connectionId);
  const query = { provider_config_key: integration, connection_id: connectionId, sync, variant };
  return api.call(method, '/v1/checkpoints', { query: { ...query, partition: options.partition }, body });
}

export function configure(command: Command): void {
  addCommand(command.command('get'), 'Print the checkpoint as JSON, or null').action(
    async (sync: string, connectionId: string, options: Options) => {
      const answer = await callCheckpoints('GET', [sync, connectionId, options]);
      report(options, answer, JSON.stringify(answer.checkpoint, null, 2));
    },
  );

  addCommand(command.command('set'), 'Choose where the next run goes on from')
    .argument('<json>', 'an object, or @file')
    .action(async (sync: string, connectionId: string, json: string, options: Options) => {
      const body = { checkpoint: readObject('The checkpoint', json) };
      const text = 'The checkpoint is set. What the next scan would delete is held for your approval.';
      report(options, await callCheckpoints('PUT', [sync, connectionId, options], body), text);
    });

  addCommand(command.command('clear'), 'Forget the checkpoint').action(
    async (sync: string, connectionId: string, options: Options) => {
      report(options, await callCheckpoints('DELETE', [sync, connectionId, options]), 'The checkpoint is cleared.');
    },
  );
}
