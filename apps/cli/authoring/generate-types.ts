import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { SynclineError } from '../../../engine/model/errors';
import type { FunctionManifest } from '../../../engine/model/manifest';
import { TypeWriter, quote, toBlock, toComment, toKey } from '../../../engine/support/schema-type';
import { readTextFile } from '../../../engine/support/text-file';
import { writeProjectFile } from './files';

const MARK = '// Written by "syncline generate:types". Run that again when a function changes.';

const describe = ({ description }: FunctionManifest): string[] => (description ? [toComment(description)] : []);

function writeIntegration(manifests: FunctionManifest[], writer: TypeWriter): string {
  const syncs = manifests.filter(({ kind }) => kind === 'sync');
  const actions = manifests.filter(({ kind }) => kind === 'action');
  const models = new Map<string, Set<string>>();
  // Two syncs may save one model, each with a schema of its own.
  for (const [name, schema] of syncs.flatMap((sync) => Object.entries(sync.models)))
    models.set(name, new Set(models.get(name)).add(writer.write(schema)));
  const members = {
    models: [...models].map(([name, types]) => `${toKey(name)}: ${[...types].join(' | ')};`),
    syncs: syncs.flatMap((sync) => [
      ...describe(sync),
      `${toKey(sync.name)}: ${Object.keys(sync.models).map(quote).join(' | ') || 'never'};`,
    ]),
    actions: actions.flatMap((action) => [
      ...describe(action),
      `${toKey(action.name)}: ${toBlock([`input: ${writer.write(action.input)};`, `output: ${writer.write(action.output)};`])};`,
    ]),
  };
  return toBlock(Object.entries(members).map(([name, lines]) => `${name}: ${toBlock(lines)};`));
}

/** The source of `Functions`, for `createClient`. It imports nothing, so it can be copied into any app. */
function writeFunctionTypes(all: FunctionManifest[]): string {
  const writer = new TypeWriter();
  const manifests = all.filter(({ kind }) => kind !== 'pipeline').sort((a, b) => (a.file < b.file ? -1 : 1));
  const integrations = [...new Set(manifests.map(({ integration }) => integration))].map((name) => {
    const own = manifests.filter(({ integration }) => integration === name);
    return `${toKey(name)}: ${writeIntegration(own, writer)};`;
  });
  const parts = [
    `${MARK}\n/* eslint-disable */`,
    `// prettier-ignore\nexport interface Functions ${toBlock(integrations)}`,
  ];
  return `${[...parts, ...writer.aliases.map((alias) => `// prettier-ignore\n${alias}`)].join('\n\n')}\n`;
}

/** Writes the types to `path`, or with `check` only makes sure that they are there. */
export function generateTypes(manifests: FunctionManifest[], path: string, check = false): void {
  const source = writeFunctionTypes(manifests);
  const earlier = existsSync(path) ? readTextFile(path) : '';
  if (earlier === source) return;
  if (earlier.trim() !== '' && !earlier.includes(MARK))
    throw new SynclineError('file_exists', `${path} was not written by this command. Name another file with --out.`);
  if (check) throw new SynclineError('stale_types', `${path} is out of date. Run "syncline generate:types".`);
  writeProjectFile(dirname(path), basename(path), source);
}
