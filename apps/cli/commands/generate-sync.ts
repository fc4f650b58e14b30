import { relative } from 'node:path';
import type { Command } from 'commander';
import { readCode } from '../../../engine/model/errors';
import { parseSettings } from '../../../engine/model/settings';
import {
  generateSync,
  listCandidates,
  readApi,
  type Candidate,
  type GenerateOptions,
  type Generated,
} from '../authoring/openapi';
import { listNames, type Project } from '../authoring/project';
import { openCurrentProject, withAuthoringOptions } from '../authoring';
import { collect } from '../options';
import { formatTable, printError, report } from '../output';

type Options = Omit<GenerateOptions, 'path'> & { path?: string; param?: string[]; json?: boolean };

/** In a folder that is no project yet, the sync is the first function of one. */
const openOrBegin = (): Promise<Project> =>
  openCurrentProject().catch((error: unknown) => {
    if (readCode(error) !== 'no_project') throw error;
    return { folder: process.cwd(), sources: [] };
  });

function describeCandidates(candidates: Candidate[]): string {
  if (candidates.length === 0) return 'No GET operation of this file answers with a list.';
  const rows = candidates.flatMap((each) =>
    'refused' in each
      ? []
      : [
          [
            each.path,
            each.paging,
            each.checkpoint ?? 'no',
            each.deletes ? 'yes' : 'no',
            each.partitions ? 'yes' : 'no',
          ],
        ],
  );
  const refused = candidates.flatMap((each) => ('refused' in each ? [`${each.path}\n  ${each.refused}`] : []));
  return [
    ...(rows.length > 0 ? [formatTable(['PATH', 'PAGING', 'CHECKPOINT', 'DELETES', 'PARTITIONS'], rows)] : []),
    ...(refused.length > 0 ? [`These need more than the file says:\n${refused.join('\n')}`] : []),
    'Choose one with --path.',
  ].join('\n\n');
}

function describeGenerated({ file, integration, name, provider, providers_file, guesses }: Generated): string {
  return [
    `Wrote ${file}`,
    ...(providers_file ? [`Added the provider ${provider} to ${relative('.', providers_file)}`] : []),
    "\nCheck these guesses against the API's docs:",
    ...guesses.map((guess) => `- ${guess}`),
    `\nNext, create the integration ${integration} with the provider ${provider}, and a connection. Then:`,
    `  syncline dryrun ${name} <connection>`,
  ].join('\n');
}

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .argument('<file>', 'an OpenAPI 2, 3.0 or 3.1 file, in JSON or YAML')
    .option('--path <path>', 'the GET operation to sync; without it, the candidates are listed')
    .option('-i, --integration <name>', "the project's folder for it (default: from the file's title)")
    .option('--name <name>', 'of the sync (default: from the path)')
    .option('--model <name>', 'of its records (default: from the name)')
    .option('--provider <name>', 'an entry to use if it exists, and else to write (default: <integration>-openapi)')
    .option('--auth <scheme>', "which of the file's security schemes the entry uses")
    .option('--base-url <url>', "the API's address, in place of the file's")
    .option('--items <path>', 'where the list is in the reply; "." is the reply itself')
    .option('--id <fields>', 'the fields that identify an item, with commas between them')
    .option(
      '--param <name[=value]>',
      'send this parameter; without a value, one is found as for a required one',
      collect,
    )
    .option('--no-parents', "take parents from the connection's metadata, and not from a list")
    .option('--json', 'print JSON')
    .action(async (file: string, { path, param = [], ...options }: Options) => {
      const api = await readApi(file);
      if (api.skipped.length > 0)
        printError(`Warning: remote references were not followed: ${listNames(api.skipped)}.`);
      if (path === undefined) {
        const candidates = listCandidates(api);
        return report(options, { candidates }, describeCandidates(candidates));
      }
      const parameters = new Map(param.map((each) => each.split(/=(.*)/s, 2) as [string, string | undefined]));
      const generated = generateSync(await openOrBegin(), parseSettings(), api, { ...options, path, parameters });
      report(options, generated, describeGenerated(generated));
    });
}
