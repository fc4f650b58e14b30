import type { Command } from 'commander';
import { openApi } from '../api';
import { EXIT_CODES, runWithExitCode, requireArgument } from '../authoring';
import { planAndApply, withDeployingOptions, type DeployingOptions } from '../deploying';
import { wholeNumber } from '../options';

export function configure(command: Command): void {
  withDeployingOptions(command)
    .argument('[environment]', 'dev, prod or another')
    .argument('[version]', 'a version from "syncline deployments" (default: the one before)', wholeNumber)
    .action((environment: string | undefined, version: number | undefined, options: DeployingOptions) =>
      runWithExitCode(EXIT_CODES.deploy, async () => {
        environment = await requireArgument(environment, 'environment', 'rollback <dev|prod> [version]', options);
        await planAndApply(await openApi({ environment }), '/v1/deployments/rollback', { version }, options);
      }),
    );
}
