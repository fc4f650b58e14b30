import type { Command } from 'commander';
import { findProjectFolder } from '../authoring/project';
import { TypeChecker } from '../authoring/type-check';
import { watchProject } from '../authoring/watch';
import { SynclineError } from '../../../engine/model/errors';
import { openCurrentProject, withAuthoringOptions } from '../authoring';
import { print, printError } from '../output';
import { compileOnce } from './compile';

export function configure(command: Command): void {
  withAuthoringOptions(command).action(async () => {
    // With no project there is nothing to watch. Any other mistake can be put right while this runs.
    await openCurrentProject().catch((error: unknown) => {
      if (error instanceof SynclineError && error.code === 'no_project') throw error;
    });
    const folder = findProjectFolder(process.cwd());
    const checker = new TypeChecker(folder);
    watchProject(folder, async () => {
      await compileOnce(checker).catch((error: unknown) => {
        if (!(error instanceof SynclineError)) throw error;
        printError(error.message);
      });
      print('Watching for changes.');
    });
  });
}
