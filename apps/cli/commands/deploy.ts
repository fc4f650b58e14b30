import { Option, type Command } from 'commander';
import { compileListed } from '../authoring/project';
import { openApi } from '../api';
import {
  EXIT_CODES,
  openCurrentProject,
  runWithExitCode,
  printWarnings,
  requireArgument,
  toFilter,
} from '../authoring';
import { withFilterOptions, type FilterOptions } from '../authoring';
import { planAndApply, withDeployingOptions, type DeployingOptions } from '../deploying';

type Options = DeployingOptions & FilterOptions & { version?: string };

export function configure(command: Command): void {
  withFilterOptions(withDeployingOptions(command))
    .argument('[environment]', 'dev, prod or another')
    .option('-v, --version <label>', 'a label for the history')
    // Older releases of Nango could skip the type check, which a deploy here never runs.
    .addOption(new Option('--no-compile-interfaces').hideHelp())
    .action((environment: string | undefined, options: Options) =>
      runWithExitCode(EXIT_CODES.deploy, async () => {
        environment = await requireArgument(environment, 'environment', 'deploy <dev|prod>', options);
        const scope = toFilter(options);
        const { functions, warnings } = await compileListed(await openCurrentProject(), scope);
        printWarnings(warnings);
        const api = await openApi({ environment });
        await planAndApply(api, '/v1/deployments', { functions, scope, label: options.version }, options);
      }),
    );
}
