import { join } from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import type { CompiledFunction } from '../../../../engine/model/manifest';
import { parseJsonText } from '../../../../engine/support/json-file';
import { readTextFile } from '../../../../engine/support/text-file';
import { toJsonText, rewriteProjectFile } from '../files';
import { replay, type Mismatch, type ReplayOptions } from '../replay';
import { isFile, loadRecording, recordingFile, type FoundRecording } from './find';
import { parseRecording, toUnifiedFormat } from './recording';

/** Edits the text in place, so that its comments, its layout and the rest of its values stay as they are. */
function putValue(text: string, place: string[], value: unknown): string {
  const indent = /^[ \t]+/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = {
    insertSpaces: indent[0] === ' ',
    tabSize: indent[0] === ' ' ? indent.length : 4,
    eol: '\n',
  };
  const holder = place.slice(0, -1).reduce((held, key) => Object(held)[key], parseJsonText(text, ''));
  if (holder === null) return putValue(text, place.slice(0, -1), { [place.at(-1)!]: value });
  return applyEdits(text, modify(text, place, value, { formattingOptions }));
}

/**
 * Writes a function's new results into its recording, if it then replays. Otherwise returns why it does not. An older
 * mocks folder stays as it is, and gets a file that takes its place.
 */
export async function updateRecording(
  folder: string,
  found: FoundRecording,
  compiled: CompiledFunction,
  mismatches: Mismatch[],
  options: ReplayOptions,
): Promise<string | undefined> {
  const file = isFile(found) ? found.path : recordingFile(found);
  const path = join(folder, file);
  const earlier = isFile(found)
    ? readTextFile(path, file)
    : toJsonText(toUnifiedFormat(loadRecording(folder, found, Object.keys(compiled.manifest.models))));
  const text = mismatches.reduce((text, { place, actual }) => putValue(text, place, actual), earlier);
  const { reason } = await replay(compiled, parseRecording(parseJsonText(text, file), file), options);
  if (reason !== undefined) return reason;
  rewriteProjectFile(folder, file, text);
  return undefined;
}
