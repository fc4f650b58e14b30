import { join, relative } from 'node:path';
import type { Command } from 'commander';
import { generateTypes } from '../authoring/generate-types';
import { runWithExitCode, readManifests, withAuthoringOptions } from '../authoring';
import { print } from '../output';

const DEFAULT_FILE = 'syncline-functions.ts';

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .option('-o, --out <file>', `where to write them (default: ${DEFAULT_FILE} in the project)`)
    .option('--check', 'write nothing, and fail if the file is out of date')
    .action((options: { out?: string; check?: boolean }) =>
      runWithExitCode(1, async () => {
        const { folder, manifests } = await readManifests();
        const path = options.out ?? relative('.', join(folder, DEFAULT_FILE));
        generateTypes(manifests, path, options.check);
        print(options.check ? `${path} is up to date.` : `Wrote ${path}`);
      }),
    );
}
