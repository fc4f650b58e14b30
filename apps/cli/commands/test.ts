import type { Command } from 'commander';
import { openProject, findProjectFolder, type Project } from '../authoring/project';
import { testProject, type TestResult } from '../authoring/test-project';
import { SynclineError } from '../../../engine/model/errors';
import { parseSettings } from '../../../engine/model/settings';
import { findLegacyFile } from '../authoring/legacy/config';
import { withAuthoringOptions } from '../authoring';
import { print, printError, report } from '../output';

/** Recordings are found by their folders, so a missing or broken `index.ts` stops nothing. */
async function openForTesting(): Promise<Project> {
  const folder = findProjectFolder(process.cwd());
  try {
    return await openProject(folder);
  } catch (error) {
    if (!(error instanceof SynclineError) || findLegacyFile(folder)) throw error;
    if (error.code !== 'no_project') printError(`Warning: ${error.message}`);
    return { folder, sources: [] };
  }
}

function printResult({ integration, name, kind, status, reason }: TestResult): void {
  print(`${status === 'failed' ? 'FAILED ' : status.padEnd(7)} ${integration}/${name} (${kind})`);
  if (reason) print(reason.replace(/^/gm, '        '));
}

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .argument('[integration...]', 'test only these')
    .option('--crash', 'also interrupt each function after its requests, and resume it from its journal')
    .option('-u, --update', 'show how results differ from the recorded ones, and record the new ones')
    .option('--json', 'print JSON')
    .action(async (integrations: string[], options: { crash?: boolean; update?: boolean; json?: boolean }) => {
      const results = await testProject(await openForTesting(), {
        settings: parseSettings(),
        integrations,
        crash: options.crash,
        update: options.update,
        onResult: options.json ? undefined : printResult,
      });
      const count = (status: string): number => results.filter((result) => result.status === status).length;
      const updated = options.update ? `${count('updated')} updated, ` : '';
      const advice =
        count('failed') > 0 && !options.update
          ? '\nIf a result was meant to change, "syncline test --update" accepts it.'
          : '';
      const summary = `\n${count('passed')} passed, ${updated}${count('failed')} failed, ${count('skipped')} skipped.${advice}`;
      if (results.length > 0 || options.json) report(options, { results }, summary);
      if (results.length === 0)
        printError('There are no recordings here. "syncline dryrun <name> <connection> --save" makes one.');
      if (count('failed') > 0 || results.length === 0) process.exitCode = 1;
    });
}
