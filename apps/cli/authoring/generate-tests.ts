import { posix } from 'node:path';
import type { FunctionManifest } from '../../../engine/model/manifest';
import { compileSources } from '../../../engine/runtime/bundler';
import { listFolder } from '../../../engine/runtime/bundler/sources';
import { renderTemplate, writeNewFile } from './files';
import { listAllSources, guessKind, selectSources, type FunctionFilter, type Project } from './project';
import { findRecordings, findSource } from './recordings/find';

function writeTestSource(manifest: FunctionManifest, isLegacy: boolean): string {
  const { integration, kind, name, file, models } = manifest;
  const from = posix.relative(`${integration}/tests`, file).replace(/\.(m?)ts$/, '.$1js');
  const values = {
    name,
    title: `${integration} ${name}`,
    mock: kind === 'sync' ? 'NangoSyncMock' : 'NangoActionMock',
    import: `import ${isLegacy ? 'run' : kind} from '${from}';`,
    call: isLegacy ? 'run' : `${kind}.exec`,
    runSync: isLegacy ? 'run(nango)' : manifest.concurrency ? 'nango.runSync(sync)' : 'sync.exec(nango)',
    models: Object.keys(models).join(','),
    modelList: `[${Object.keys(models)
      .map((model) => `'${model}'`)
      .join(', ')}]`,
  };
  return renderTemplate('tests/head', values) + renderTemplate(`tests/${kind}`, values);
}

/** Writes a Vitest file for each sync and action that has a recording. A file that exists may have been edited, and is kept. */
export async function generateTests(
  project: Project,
  filter: FunctionFilter,
): Promise<{ written: string[]; kept: string[] }> {
  const { folder } = project;
  const all = listAllSources(project);
  const chosen = selectSources(all, filter);
  const recorded = [...new Set(chosen.map((source) => source.integration))]
    .flatMap((integration) => findRecordings(folder, integration, all))
    .flatMap((found) => findSource(folder, found) ?? [])
    .filter((source) => chosen.includes(source) && guessKind(source) !== 'on-event');

  const files = new Map<string, string>();
  for (const { manifest } of (await compileSources(folder, recorded)).functions) {
    const { integration, kind, name } = manifest;
    if (kind !== 'sync' && kind !== 'action') continue;
    files.set(`${integration}/tests/${integration}-${name}.test.ts`, writeTestSource(manifest, !!project.legacy));
  }
  const has = (pattern: RegExp): boolean => listFolder(folder).some((file) => pattern.test(file));
  if (files.size > 0 && !has(/^vite(st)?\.config\./))
    files.set('vitest.config.mts', renderTemplate('tests/vitest.config'));
  if (files.size > 0 && !has(/^vitest\.setup\.ts$/)) files.set('vitest.setup.ts', renderTemplate('tests/vitest.setup'));
  const written = [...files].filter(([file, content]) => writeNewFile(folder, file, content)).map(([file]) => file);
  return { written, kept: [...files.keys()].filter((file) => !written.includes(file)) };
}
