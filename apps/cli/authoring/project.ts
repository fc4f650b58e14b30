import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SynclineError } from '../../../engine/model/errors';
import type { FunctionKind } from '../../../engine/model/manifest';
import { compileSources, type Compilation, type Problem } from '../../../engine/runtime/bundler';
import {
  FUNCTION_FOLDERS,
  INDEX_FILE,
  findSources,
  listIndexedSources,
  unlistedFunctions,
  type ListedSource,
} from '../../../engine/runtime/bundler/sources';
import { findLegacyFile, readLegacyConfig, type LegacyConfig } from './legacy/config';
import { legacySources } from './legacy/sources';

/** `kind` is known before compiling only in a legacy project. */
export type ProjectSource = ListedSource & { kind?: FunctionKind };

/** A functions project of either style. */
export interface Project {
  folder: string;
  /** The functions that `index.ts` or `nango.yaml` lists. */
  sources: ProjectSource[];
  legacy?: LegacyConfig;
}

export interface FunctionFilter {
  integration?: string;
  name?: string;
  kind?: FunctionKind;
}

const MAX_NAMES_SHOWN = 40;

/** The current folder, or the `nango-integrations` folder in it that Nango's `init` makes. */
export function findProjectFolder(current: string): string {
  const isProject = (folder: string): boolean => existsSync(join(folder, INDEX_FILE)) || !!findLegacyFile(folder);
  const nested = join(current, 'nango-integrations');
  return !isProject(current) && isProject(nested) ? nested : current;
}

export async function openProject(folder: string): Promise<Project> {
  const legacyFile = findLegacyFile(folder);
  if (legacyFile === undefined) return { folder, sources: await listIndexedSources(folder) };
  const legacy = readLegacyConfig(folder, legacyFile);
  return { folder, sources: legacySources(folder, legacy), legacy };
}

/** The listed functions, and the files in function folders that `index.ts` leaves out. */
export function listAllSources({ folder, sources, legacy }: Project): ProjectSource[] {
  if (legacy) return sources;
  const listed = new Set(sources.map(({ file }) => file));
  return [...sources, ...findSources(folder).filter(({ file }) => !listed.has(file))];
}

/** What a source is, as far as can be told without compiling it. */
export function guessKind({ kind, file }: ProjectSource): FunctionKind | undefined {
  const folder = file.split('/')[1];
  return kind ?? (FUNCTION_FOLDERS.includes(folder) ? (folder.slice(0, -1) as FunctionKind) : undefined);
}

export function listNames(names: string[]): string {
  const unique = [...new Set(names)];
  const hidden = unique.splice(MAX_NAMES_SHOWN).length;
  return unique.length === 0 ? 'none' : `${unique.join(', ')}${hidden > 0 ? ` and ${hidden} more` : ''}`;
}

/** The sources that a filter names. If it names none, the error lists what exists. */
export function selectSources(sources: ProjectSource[], { integration, name, kind }: FunctionFilter): ProjectSource[] {
  const candidates = sources.filter((source) => (integration ?? source.integration) === source.integration);
  if (integration !== undefined && candidates.length === 0) {
    const known = listNames(sources.map((source) => source.integration));
    throw new SynclineError(
      'unknown_integration',
      `This project has no integration "${integration}". It has: ${known}.`,
    );
  }
  const named = candidates.filter((source) => (name ?? source.name) === source.name);
  if (name !== undefined && named.length === 0) {
    const known = listNames(candidates.map((source) => source.name));
    const place = integration === undefined ? 'This project' : `The integration ${integration}`;
    throw new SynclineError('unknown_function', `${place} has no ${kind ?? 'function'} "${name}". It has: ${known}.`);
  }
  // A sync and an action may share a name. The folder tells them apart, unless a file lies in the wrong one.
  const ofKind = named.filter((source) => guessKind(source) === kind);
  return name !== undefined && ofKind.length > 0 ? ofKind : named;
}

export function listWarnings({ folder, sources, legacy }: Project, integration?: string): Problem[] {
  return legacy?.warnings ?? unlistedFunctions(folder, sources, integration === undefined ? undefined : [integration]);
}

/** Compiles the listed functions that a filter names. Throws a `CompileError`. */
export async function compileListed(project: Project, filter: FunctionFilter = {}): Promise<Compilation> {
  const compiled = await compileSources(project.folder, selectSources(project.sources, filter));
  const functions = compiled.functions.filter(({ manifest }) => (filter.kind ?? manifest.kind) === manifest.kind);
  if (filter.name !== undefined && functions.length === 0) {
    const { kind } = compiled.functions[0].manifest;
    throw new SynclineError('unknown_function', `"${filter.name}" is not of the kind ${filter.kind}, but ${kind}.`);
  }
  return { functions, warnings: [...compiled.warnings, ...listWarnings(project, filter.integration)] };
}
