import type { Command } from 'commander';
import { generateTests } from '../authoring/generate-tests';
import { SynclineError } from '../../../engine/model/errors';
import {
  openCurrentProject,
  runWithExitCode,
  toFilter,
  withAuthoringOptions,
  withFilterOptions,
  type FilterOptions,
} from '../authoring';
import { print } from '../output';

export function configure(command: Command): void {
  withFilterOptions(withAuthoringOptions(command)).action((options: FilterOptions) =>
    runWithExitCode(1, async () => {
      const { written, kept } = await generateTests(await openCurrentProject(), toFilter(options));
      if (written.length + kept.length === 0) {
        throw new SynclineError(
          'no_recording',
          'There is no recording to write a test for. "syncline dryrun <name> <connection> --save" makes one.',
        );
      }
      for (const file of written) print(`Wrote ${file}`);
      for (const file of kept) print(`Kept ${file}, which exists`);
      print('Run the tests with "npx vitest run".');
    }),
  );
}
