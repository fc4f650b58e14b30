import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SynclineError, readMessage } from '../../../engine/model/errors';

/** Replaces a file in one step, so that a watcher or an interrupted command never leaves half of it. */
export function writeProjectFile(folder: string, file: string, content: string): void {
  const path = join(folder, file);
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.${process.pid}.tmp`, content);
    renameSync(`${path}.${process.pid}.tmp`, path);
  } catch (error) {
    throw new SynclineError('write_failed', `Could not write ${file}: ${readMessage(error)}.`);
  }
}

/** Replaces a file that the user edits too, with the line endings that it has. */
export function rewriteProjectFile(folder: string, file: string, content: string): void {
  const usesCrlf = existsSync(join(folder, file)) && readFileSync(join(folder, file)).includes('\r');
  writeProjectFile(folder, file, usesCrlf ? content.replaceAll('\n', '\r\n') : content);
}

/** Writes a file unless it exists, and says whether it did. */
export function writeNewFile(folder: string, file: string, content: string): boolean {
  if (existsSync(join(folder, file))) return false;
  writeProjectFile(folder, file, content);
  return true;
}

export function toJsonText(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

export const TEMPLATES = join(__dirname, 'templates');

/** A file of `templates/`, with each `{{name}}` filled in. */
export function renderTemplate(template: string, values: Record<string, string> = {}): string {
  const text = readFileSync(join(TEMPLATES, `${template}.tmpl`), 'utf8');
  return text.replace(/\{\{(\w+)\}\}/g, (_, name: string) => values[name]);
}
