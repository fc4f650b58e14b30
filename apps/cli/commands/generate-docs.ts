import type { Command } from 'commander';
import { generateDocs } from '../authoring/generate-docs';
import { runWithExitCode, readManifests, withAuthoringOptions } from '../authoring';
import { print } from '../output';

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .option('-p, --path <folder>', 'write the pages here, instead of beside each function')
    .action((options: { path?: string }) =>
      runWithExitCode(1, async () => {
        const { folder, manifests } = await readManifests();
        for (const file of generateDocs(folder, manifests, options.path)) print(`Wrote ${file}`);
      }),
    );
}
