import type { Command } from 'commander';
import { buildProject } from '../authoring/compile';
import { findProjectFolder } from '../authoring/project';
import { TypeChecker } from '../authoring/type-check';
import { plural } from '../../../engine/support/text';
import { EXIT_CODES, openCurrentProject, runWithExitCode, printWarnings, withAuthoringOptions } from '../authoring';
import { print } from '../output';

export async function compileOnce(checker: TypeChecker): Promise<void> {
  const { functions, warnings } = await buildProject(await openCurrentProject(), checker);
  printWarnings(warnings);
  print(`Compiled ${plural(functions.length, 'function')}.`);
}

export function configure(command: Command): void {
  withAuthoringOptions(command).action(() =>
    runWithExitCode(EXIT_CODES.compile, () => compileOnce(new TypeChecker(findProjectFolder(process.cwd())))),
  );
}
