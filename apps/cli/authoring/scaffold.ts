import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import { SynclineError } from '../../../engine/model/errors';
import { functionManifestSchema } from '../../../engine/model/manifest';
import { PACKAGE_ROOT } from '../../../engine/support/paths';
import { readTextFile } from '../../../engine/support/text-file';
import { INDEX_FILE, resolveSourceFile } from '../../../engine/runtime/bundler/sources';
import { CONNECTIONS_FILE } from './dry-run/connections';
import { TEMPLATES, renderTemplate, toJsonText, writeNewFile, rewriteProjectFile, writeProjectFile } from './files';
import { findLegacyFile } from './legacy/config';
import type { Project } from './project';

const IGNORED = ['node_modules/', 'build/', '.syncline/', '.env', CONNECTIONS_FILE];

function appendLines(folder: string, file: string, lines: string[]): void {
  const path = join(folder, file);
  const text = existsSync(path) ? readTextFile(path, file) : '';
  const present = new Set(text.split('\n').map((line) => line.trim()));
  const added = lines.filter((line) => !present.has(line));
  if (added.length === 0) return;
  const whole = `${text.replace(/([^\n])$/, '$1\n')}${added.join('\n')}\n`;
  rewriteProjectFile(folder, file, whole);
}

function writePackageJson(folder: string): string {
  const ours = JSON.parse(readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8'));
  let isInstalled = true;
  try {
    createRequire(join(folder, 'package.json')).resolve('syncline');
  } catch {
    isInstalled = false;
  }
  // A version would be looked up in the registry, where the name is not ours.
  const syncline = isInstalled ? undefined : `file:${relative(folder, PACKAGE_ROOT).replaceAll('\\', '/')}`;
  return toJsonText({
    name: 'syncline-functions',
    private: true,
    type: 'module',
    scripts: { compile: 'syncline compile', dev: 'syncline dev', test: 'syncline test' },
    devDependencies: { syncline, vitest: ours.devDependencies.vitest, zod: ours.dependencies.zod },
  });
}

/** Writes a sample project, leaving every existing file as it is. Returns the files written. */
export function initProject(folder: string): string[] {
  const existing = findLegacyFile(folder) ?? [INDEX_FILE].find((file) => existsSync(join(folder, file)));
  if (existing) {
    throw new SynclineError(
      'project_exists',
      `${folder} already has a ${existing}. Add a function with "syncline create", or name another folder.`,
    );
  }
  const templates = readdirSync(join(TEMPLATES, 'project'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.tmpl'))
    .map((file) => file.replaceAll('\\', '/').slice(0, -'.tmpl'.length));
  const files = new Map(templates.map((name) => [name.replace(/^dot-/, '.'), renderTemplate(`project/${name}`)]));
  files.set('package.json', writePackageJson(folder));
  const written = [...files].filter(([file, content]) => writeNewFile(folder, file, content)).map(([file]) => file);
  appendLines(folder, '.gitignore', IGNORED);
  return [...written, '.gitignore'].sort();
}

function deriveModelName(name: string): string {
  const words = name.replace(/(?:^|[-_]+)(.?)/g, (_, first: string) => first.toUpperCase());
  // The suffix keeps it from hiding a global such as `Date` or `File`.
  return /^[A-Z]/.test(words) ? `${words.replace(/ies$/, 'y').replace(/([^su])s$/, '$1')}Record` : 'ItemRecord';
}

type Kind = 'sync' | 'action' | 'on-event';

/** Throws unless a function of this name can be added. */
export function checkNewFunction({ folder, legacy }: Project, kind: Kind, integration: string, name: string): void {
  if (legacy) {
    throw new SynclineError(
      'legacy_project',
      `This project uses ${legacy.file}: add the ${kind} there, and "syncline generate" writes its script.`,
    );
  }
  const { shape } = functionManifestSchema;
  if (!shape.name.safeParse(name).success) {
    throw new SynclineError('invalid_name', `The function name "${name}" may hold only letters, digits, "-" and "_".`);
  }
  if (!shape.integration.safeParse(integration).success || integration.startsWith('.')) {
    throw new SynclineError(
      'invalid_name',
      `The integration name "${integration}" may hold only letters, digits, spaces and ~:.@_- characters, and no "." first.`,
    );
  }
  const existing = resolveSourceFile(folder, `${integration}/${kind}s/${name}`);
  if (existing) throw new SynclineError('function_exists', `${existing} already exists. Choose another name.`);
}

/** The name under which the project's functions import the SDK. */
export function findSdkName({ folder, sources }: Project): string {
  const neighbour = sources.find((source) => !source.problem);
  return neighbour && /from ['"]nango['"]/.test(readTextFile(join(folder, neighbour.file))) ? 'nango' : 'syncline';
}

/** Writes a new function and imports it in `index.ts`. Returns its file. */
export function addFunction(project: Project, kind: Kind, integration: string, name: string, source: string): string {
  checkNewFunction(project, kind, integration, name);
  const path = `${integration}/${kind}s/${name}`;
  writeProjectFile(project.folder, `${path}.ts`, source);
  appendLines(project.folder, INDEX_FILE, [`import './${path}.js';`]);
  return `${path}.ts`;
}

/** The same, from the template of its kind. */
export function createFunction(project: Project, kind: Kind, integration: string, name: string): string {
  const source = renderTemplate(`function/${kind}`, { sdk: findSdkName(project), name, model: deriveModelName(name) });
  return addFunction(project, kind, integration, name, source);
}
