import type { Command } from 'commander';
import { createFunction } from '../authoring/scaffold';
import { SynclineError } from '../../../engine/model/errors';
import { openCurrentProject, requireArgument, withAuthoringOptions, type AuthoringOptions } from '../authoring';
import { print } from '../output';

const USAGE = 'create --sync|--action|--on-event <integration> <name>';

type Options = AuthoringOptions & { sync?: boolean; action?: boolean; onEvent?: boolean };

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .argument('[integration]')
    .argument('[name]')
    .option('--sync', 'write a sync')
    .option('--action', 'write an action')
    .option('--on-event', 'write a function that runs when a connection is made or removed')
    .action(async (integration: string | undefined, name: string | undefined, options: Options) => {
      const project = await openCurrentProject();
      const flags = [options.sync && 'sync', options.action && 'action', options.onEvent && 'on-event'].filter(Boolean);
      const kind = await requireArgument(flags.join() || undefined, 'kind (sync, action or on-event)', USAGE, options);
      if (kind !== 'sync' && kind !== 'action' && kind !== 'on-event') {
        throw new SynclineError('invalid_kind', `Choose one kind of function. Usage: syncline ${USAGE}`);
      }
      integration = await requireArgument(integration, 'integration', USAGE, options);
      name = await requireArgument(name, 'name', USAGE, options);
      print(`Wrote ${createFunction(project, kind, integration, name)} and imported it in index.ts.`);
    });
}
