import type { Command } from 'commander';
import { generateLegacyFiles } from '../authoring/legacy/generate';
import { SynclineError } from '../../../engine/model/errors';
import { openCurrentProject, printWarnings, withAuthoringOptions } from '../authoring';
import { print } from '../output';

export function configure(command: Command): void {
  withAuthoringOptions(command).action(async () => {
    const { folder, legacy } = await openCurrentProject();
    if (!legacy) {
      throw new SynclineError(
        'no_legacy_project',
        'This project has no nango.yaml to generate from. "syncline create" writes a function.',
      );
    }
    printWarnings(legacy.warnings);
    for (const file of generateLegacyFiles(folder, legacy)) print(`Wrote ${file}`);
  });
}
