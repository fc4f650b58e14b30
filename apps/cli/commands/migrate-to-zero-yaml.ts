import type { Command } from 'commander';
import { migrateProject } from '../authoring/legacy/migrate';
import { SynclineError } from '../../../engine/model/errors';
import { openCurrentProject, withAuthoringOptions } from '../authoring';
import { print } from '../output';

export function configure(command: Command): void {
  withAuthoringOptions(command).action(async () => {
    const { folder, legacy } = await openCurrentProject();
    if (!legacy)
      throw new SynclineError('no_legacy_project', 'This project has no nango.yaml, so there is nothing to migrate.');
    for (const file of migrateProject(folder, legacy)) print(`Wrote ${file}`);
    print('models.ts is now yours to edit and commit. "syncline compile" checks the result.');
  });
}
