import { existsSync, mkdirSync, realpathSync, statSync, chmodSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { parseDocument, stringify } from 'yaml';
import type { Settings } from '../../../../engine/model/settings';
import { findOwnPath } from '../../../../engine/providers/catalogue';
import { readTextFile } from '../../../../engine/support/text-file';
import { rewriteProjectFile } from '../files';

/** The file from which Syncline reads the user's providers. It need not exist yet. */
export const locateProvidersFile = (settings: Settings): string => findOwnPath(settings)!;

/** Adds an entry, and keeps the file's other entries, its comments and its permissions. */
export function addProvider(file: string, name: string, entry: object): void {
  const exists = existsSync(file);
  const path = exists ? realpathSync(file) : file;
  const earlier = exists ? readTextFile(path) : '';
  const mode = exists ? statSync(path).mode : undefined;
  const style = { lineWidth: 0, singleQuote: true, aliasDuplicateObjects: false };
  let text = `${earlier.trimEnd()}\n\n${stringify({ [name]: entry }, style)}`.replace(/^\n+/, '');
  // After a map in braces or the end of a document, more text would not be part of it.
  const appended = parseDocument(text);
  if (appended.errors.length > 0 || !appended.has(name)) {
    const document = parseDocument(earlier);
    document.set(name, document.createNode(entry, style));
    text = document.toString(style);
  }
  // The state folder will hold the store's key.
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  rewriteProjectFile(dirname(path), basename(path), text);
  if (mode !== undefined) chmodSync(path, mode);
}
