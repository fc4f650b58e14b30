import { mapConcurrently } from '../../../engine/support/concurrency';
import { SynclineError } from '../../../engine/model/errors';
import type { FunctionKind } from '../../../engine/model/manifest';
import type { Settings } from '../../../engine/model/settings';
import { FunctionPool } from '../../../engine/runtime';
import { compileFunction } from '../../../engine/runtime/bundler';
import { listIntegrationFolders } from '../../../engine/runtime/bundler/sources';
import { listAllSources, guessKind, listNames, type Project } from './project';
import { findRecordings, loadRecording, recordedKind, findSource, type FoundRecording } from './recordings/find';
import { updateRecording } from './recordings/update';
import { replay, type ReplayOptions } from './replay';

export interface TestResult {
  integration: string;
  name: string;
  kind: FunctionKind;
  status: 'passed' | 'failed' | 'skipped' | 'updated';
  reason: string | null;
}

export interface TestOptions {
  settings: Settings;
  /** None means all. */
  integrations: string[];
  crash?: boolean;
  /** Accept results that differ from the recorded ones. */
  update?: boolean;
  onResult?(result: TestResult): void;
}

const UNSTEADY = 'Not updated, since a second replay gave other results again:\n';
const UNRECORDED =
  'Not updated, since the function failed or asked for what was not recorded. "syncline dryrun --save" records anew.';

async function testRecording(
  folder: string,
  found: FoundRecording,
  options: ReplayOptions & Pick<TestOptions, 'update'>,
): Promise<TestResult> {
  const { integration, name } = found;
  let kind = (found.sources[0] && guessKind(found.sources[0])) ?? 'action';
  try {
    const source = findSource(folder, found);
    if (!source) {
      const reason = `${found.path} belongs to no function: ${integration} has none named ${name}.`;
      return { integration, name, kind: recordedKind(loadRecording(folder, found)), status: 'skipped', reason };
    }
    const compiled = await compileFunction(folder, source);
    kind = compiled.manifest.kind;
    const recording = loadRecording(folder, found, Object.keys(compiled.manifest.models));
    const { reason: difference, mismatches } = await replay(compiled, recording, { ...options, crash: false });
    if (difference !== undefined && options.update) {
      const refusal = mismatches
        ? (await updateRecording(folder, found, compiled, mismatches, options))?.replace(/^/, UNSTEADY)
        : UNRECORDED;
      const reason = refusal === undefined ? difference : `${difference}\n${refusal}`;
      return { integration, name, kind, status: refusal === undefined ? 'updated' : 'failed', reason };
    }
    const reason =
      difference ??
      (options.crash ? (await replay(compiled, recording, options)).reason?.replace(/^/, 'With --crash: ') : undefined);
    return { integration, name, kind, status: reason === undefined ? 'passed' : 'failed', reason: reason ?? null };
  } catch (error) {
    if (!(error instanceof SynclineError)) throw error;
    return { integration, name, kind, status: 'failed', reason: error.message };
  }
}

/** The recordings of some integrations, or of all. */
function listRecordings(project: Project, integrations: string[]): FoundRecording[] {
  const sources = listAllSources(project);
  const known = [...new Set([...listIntegrationFolders(project.folder), ...sources.map((each) => each.integration)])];
  // A shell completes a folder's name with a slash.
  const chosen = integrations.map((name) => name.replace(/^\.\/|\/$/g, ''));
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new SynclineError(
      'unknown_integration',
      `This project has no integration "${unknown}". It has: ${listNames(known)}.`,
    );
  }
  return [...new Set(chosen.length > 0 ? chosen : known)].flatMap((name) =>
    findRecordings(project.folder, name, sources),
  );
}

/** Replays recordings through the production runtime. Whatever goes wrong with one fails that one alone. */
export async function testProject(project: Project, options: TestOptions): Promise<TestResult[]> {
  const { settings, crash, update } = options;
  const recordings = listRecordings(project, options.integrations);
  const pool = new FunctionPool(settings);
  const results: TestResult[] = [];
  let reported = 0;
  try {
    if (recordings.length > 0) pool.warm();
    await mapConcurrently([...recordings.entries()], settings.functionProcesses + 1, async ([index, found]) => {
      results[index] = await testRecording(project.folder, found, { pool, settings, crash, update });
      // In the recordings' order, whichever ends first.
      for (; results[reported]; reported++) options.onResult?.(results[reported]);
    });
  } finally {
    await pool.close();
  }
  return results;
}
