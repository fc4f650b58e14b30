import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder } from '../../../../engine/runtime/bundler/sources';
import { guessKind, type ProjectSource } from '../project';
import { readLegacyFolder } from './legacy-folder';
import { readRecording, type Recording } from './recording';

const RECORDING_SUFFIX = '.test.json';

export interface FoundRecording {
  integration: string;
  name: string;
  /** A file, or a legacy folder, relative to the project. */
  path: string;
  /** The functions of that name: none, one, or a sync and an action. */
  sources: ProjectSource[];
}

export function recordingFile({ integration, name }: { integration: string; name: string }): string {
  return `${integration}/tests/${name}${RECORDING_SUFFIX}`;
}

/** An integration's recordings. For a function that has both formats, the newer one counts. */
export function findRecordings(folder: string, integration: string, all: ProjectSource[]): FoundRecording[] {
  const own = all.filter((source) => source.integration === integration);
  const named = (name: string): ProjectSource[] => own.filter((source) => source.name === name);
  const paths = new Map<string, string>();
  for (const name of listFolder(join(folder, integration, 'mocks'))) {
    if (named(name).length > 0) paths.set(name, `${integration}/mocks/${name}`);
  }
  for (const file of listFolder(join(folder, integration, 'tests')).filter((file) => file.endsWith(RECORDING_SUFFIX))) {
    const stem = file.slice(0, -RECORDING_SUFFIX.length);
    // A recording may be named after its test file, which begins with the integration.
    const short = stem.slice(integration.length + 1);
    const isAfterTest =
      stem.startsWith(`${integration}-`) &&
      named(stem).length === 0 &&
      named(short).length > 0 &&
      !existsSync(join(folder, recordingFile({ integration, name: short })));
    paths.set(isAfterTest ? short : stem, `${integration}/tests/${file}`);
  }
  return [...paths]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, path]) => ({ integration, name, path, sources: named(name) }));
}

export function isFile({ path }: FoundRecording): boolean {
  return path.endsWith(RECORDING_SUFFIX);
}

/** `models` are a sync's, which the oldest folders do not name. */
export function loadRecording(folder: string, found: FoundRecording, models: string[] = []): Recording {
  return isFile(found)
    ? readRecording(join(folder, found.path), found.path)
    : readLegacyFolder(join(folder, found.integration, 'mocks'), found.name, models);
}

export function recordedKind({ nango }: Recording): 'sync' | 'action' {
  return nango.batchSave || nango.batchDelete ? 'sync' : 'action';
}

/** The function that a recording is of. Where a sync and an action share its name, its content decides. */
export function findSource(folder: string, found: FoundRecording): ProjectSource | undefined {
  if (found.sources.length < 2) return found.sources[0];
  const kind = recordedKind(loadRecording(folder, found));
  return found.sources.find((source) => guessKind(source) === kind) ?? found.sources[0];
}
