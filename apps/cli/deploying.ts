import type { Command } from 'commander';
import { SynclineError } from '../../engine/model/errors';
import { plural } from '../../engine/support/text';
import type { DeployAnswer } from '../server/routes/deployments';
import type { Api } from './api';
import { canAsk, confirm, withAuthoringOptions, type AuthoringOptions } from './authoring';
import { print, printError, report } from './output';

export interface DeployingOptions extends AuthoringOptions {
  allowDestructive?: boolean;
  plan?: boolean;
  json?: boolean;
}

type FunctionChange = DeployAnswer['changes'][number];

const MARKS = { added: '+', updated: '~', removed: '-' };

export function withDeployingOptions(command: Command): Command {
  return withAuthoringOptions(command)
    .option('--allow-destructive', 'remove functions and models without asking')
    .option('--plan', 'show what would change, and change nothing')
    .option('--json', 'print JSON');
}

const removes = ({ change, removed_models }: FunctionChange): boolean =>
  change === 'removed' || removed_models.length > 0;

function describeChange(each: FunctionChange): string {
  const { change, kind, integration, name, removed_models, connections } = each;
  const models =
    change === 'updated' && removed_models.length > 0 ? `, without the model ${removed_models.join(', ')}` : '';
  const use = removes(each) && connections > 0 ? ` (${plural(connections, 'connection')})` : '';
  return `  ${MARKS[change]} ${kind} ${integration}/${name}${models}${use}`;
}

export function countChanges(changes: FunctionChange[]): string {
  return Object.keys(MARKS)
    .map((kind) => `${changes.filter(({ change }) => change === kind).length} ${kind}`)
    .join(', ');
}

/** Prints the plan of a deploy or a rollback, gets consent for what it removes, and carries it out. */
export async function planAndApply(api: Api, path: string, body: object, options: DeployingOptions): Promise<void> {
  const send = (more: object): Promise<DeployAnswer> => api.call('POST', path, { body: { ...body, ...more } });
  const plan = await send({ plan_only: true });
  const heading = `Plan for ${api.environment}: ${countChanges(plan.changes)}, ${plan.unchanged} unchanged.`;
  (options.json ? printError : print)([heading, ...plan.changes.map(describeChange)].join('\n'));
  for (const key of plan.missing_integrations) {
    printError(
      `Warning: ${api.environment} has no integration "${key}" yet, so its functions cannot run until you create it.`,
    );
  }
  if (options.plan || plan.changes.length === 0) return report(options, plan, 'Nothing was changed.');

  const removals = plan.changes.filter(removes);
  if (removals.length > 0 && !options.allowDestructive) {
    const mayAsk = canAsk(options) && !options.autoConfirm && process.env.NANGO_DEPLOY_AUTO_CONFIRM !== 'true';
    if (!mayAsk || !(await confirm('This removes functions or models. Their records are kept. Go on?'))) {
      const names = removals.map(({ integration, name, change, removed_models }) =>
        change === 'removed'
          ? `${integration}/${name}`
          : `the model ${removed_models.join(', ')} of ${integration}/${name}`,
      );
      throw new SynclineError(
        'destructive_deploy',
        `Nothing was changed, since this would remove ${names.join(', ')}. Pass --allow-destructive to go ahead.`,
      );
    }
  }
  const result = await send({ allow_destructive: removals.length > 0 });
  const { version, restores_version } = result.deployment ?? {};
  const restores = restores_version ? `, which restores version ${restores_version}` : '';
  report(
    options,
    result,
    version ? `Deployed version ${version} to ${api.environment}${restores}.` : 'Nothing was changed.',
  );
}
