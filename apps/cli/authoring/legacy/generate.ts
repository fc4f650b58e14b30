import { posix } from 'node:path';
import { writeNewFile, writeProjectFile } from '../files';
import type { LegacyConfig, LegacyFunction } from './config';
import { toTypeScript } from './model-types';
import { findScript, nestedScriptFile } from './sources';

export const MODELS_FILE = 'models.ts';

function describeFlow({ kind, name, options, models }: LegacyFunction): object {
  const { description, frequency, autoStart, trackDeletes, syncType, event } = options;
  const sync = { runs: frequency, auto_start: autoStart, track_deletes: trackDeletes, sync_type: syncType };
  return { name, type: kind, description, event, ...(kind === 'sync' && { ...sync, output: models }) };
}

/** The SDK's types, and a type for each model. */
export function declareModels({ models }: LegacyConfig): string {
  const declarations = [...models].map(([name, type]) =>
    type.kind === 'object'
      ? `export interface ${name} ${toTypeScript(type)}`
      : `export type ${name} = ${toTypeScript(type)};`,
  );
  return ["export type * from 'syncline';", ...declarations].join('\n\n');
}

export function writeModelsSource(config: LegacyConfig): string {
  const { file, functions } = config;
  const flows = [...new Set(functions.map(({ integration }) => integration))].map((providerConfigKey) => {
    const ofKind = (kind: string): object[] =>
      functions.filter((script) => script.integration === providerConfigKey && script.kind === kind).map(describeFlow);
    return { providerConfigKey, syncs: ofKind('sync'), actions: ofKind('action'), onEvents: ofKind('on-event') };
  });
  return `${[
    `// Written from ${file} by "syncline generate". Edits here are lost.`,
    declareModels(config),
    `export const NangoFlows = ${JSON.stringify(flows, null, 2)} as const;`,
  ].join('\n\n')}\n`;
}

function renderStub(script: LegacyFunction, file: string): string {
  const from = posix.dirname(file) === '.' ? './models.js' : '../../models.js';
  const header = (names: string[]): string => `import type { ${[...new Set(names)].join(', ')} } from '${from}';\n\n`;
  if (script.kind === 'sync') {
    const saves = script.models.map(
      (model) =>
        `  // Fetch with nango.get or nango.paginate, and save each page.\n  await nango.batchSave<${model}>([], '${model}');\n`,
    );
    const body = `export default async function fetchData(nango: NangoSync): Promise<void> {\n${saves.join('')}}\n`;
    return header(['NangoSync', ...script.models]) + body;
  }
  const { input } = script.schemas;
  const inputType = input?.kind === 'model' ? [input.name] : [];
  const parameter = script.kind === 'action' ? `, input: ${inputType[0] ?? 'unknown'}` : '';
  return `${header(['NangoAction', ...inputType])}export default async function run(nango: NangoAction${parameter}): Promise<void> {
  await nango.log('Called'${parameter && ', input'});
}
`;
}

/** Writes the models file, and a stub for each script that is missing. Returns the files written. */
export function generateLegacyFiles(folder: string, config: LegacyConfig): string[] {
  writeProjectFile(folder, MODELS_FILE, writeModelsSource(config));
  const isFlat = config.functions.some((script) => findScript(folder, script)?.includes('/') === false);
  const stubs = config.functions
    .filter((script) => findScript(folder, script) === undefined)
    .map((script) => ({ script, file: isFlat ? `${script.name}.ts` : nestedScriptFile(script) }))
    .filter(({ script, file }) => writeNewFile(folder, file, renderStub(script, file)));
  return [MODELS_FILE, ...stubs.map(({ file }) => file)];
}
