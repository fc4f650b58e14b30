import { existsSync, renameSync, rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { SynclineError } from '../../../../engine/model/errors';
import { readTextFile } from '../../../../engine/support/text-file';
import { INDEX_FILE } from '../../../../engine/runtime/bundler/sources';
import { writeProjectFile } from '../files';
import type { LegacyConfig, LegacyFunction } from './config';
import { MODELS_FILE, declareModels } from './generate';
import { toZod } from './model-types';
import { CONSTRUCTORS, findScript, nestedScriptFile } from './sources';

const SCHEMAS_FILE = 'schemas.ts';

function refuse(cause: string): never {
  throw new SynclineError('cannot_migrate', `Nothing was changed: ${cause}`);
}

function writeSchemasSource({ models }: LegacyConfig): string {
  // Lazy, since models may refer to each other in any order.
  const schemas = [...models].map(
    ([name, type]) => `export const ${name}: z.ZodType<any> = ${toZod(type, (other) => `z.lazy(() => ${other})`)};\n`,
  );
  return `import { z } from 'zod';\n\n${schemas.join('\n')}`;
}

/** The script's own text, with its default export made a constant and its imports still right from its new place. */
function rewriteScript(text: string, from: string, to: string): string {
  const source = ts.createSourceFile(from, text, ts.ScriptTarget.Latest);
  const edits: [start: number, end: number, text: string][] = [];
  let hasDefault = false;
  for (const statement of source.statements) {
    const start = statement.getStart(source);
    const specifier = (statement as ts.ImportDeclaration).moduleSpecifier;
    if (specifier && ts.isStringLiteral(specifier) && specifier.text.startsWith('.') && from !== to) {
      const moved = posix.relative(posix.dirname(to), posix.join(posix.dirname(from), specifier.text));
      edits.push([specifier.getStart(source), specifier.end, `'${moved.replace(/^(?!\.)/, './')}'`]);
    }
    const keywords = /^export\s+default\s+/.exec(text.slice(start))?.[0];
    if (!keywords) continue;
    hasDefault = true;
    const name = ts.isFunctionDeclaration(statement) ? statement.name?.text : undefined;
    if (name)
      edits.push(
        [start, start + keywords.length, ''],
        [statement.end, statement.end, `\n\nconst scriptBody = ${name};`],
      );
    else edits.push([start, start + keywords.length, 'const scriptBody = ']);
  }
  if (!hasDefault) refuse(`${from} has no "export default" function.`);
  return edits.reduceRight(
    (result, [start, end, inserted]) => result.slice(0, start) + inserted + result.slice(end),
    text,
  );
}

function renderDefinition(script: LegacyFunction, hasWebhook: boolean): string {
  const refer = (model: string): string => `schemas.${model}`;
  const data = Object.entries({ description: '', ...script.options }).filter(
    ([, value]) => value !== undefined && JSON.stringify(value) !== '[]',
  );
  const declared = Object.entries(script.schemas).map(([option, type]) => [
    option,
    toZod(type, refer).replace(/\bz\./g, 'zod.'),
  ]);
  const members = {
    ...Object.fromEntries(data.map(([option, value]) => [option, JSON.stringify(value)])),
    ...(script.kind === 'action' && { input: 'zod.any()', output: 'zod.any()' }),
    ...Object.fromEntries(declared),
    ...(script.kind === 'sync' && {
      models: `{ ${script.models.map((model) => `${model}: ${refer(model)}`).join(', ')} }`,
    }),
    exec: 'scriptBody',
    ...(hasWebhook && script.kind === 'sync' && { onWebhook: 'onWebhookPayloadReceived' }),
  };
  const lines = Object.entries(members).map(([option, value]) => `  ${option}: ${value},\n`);
  return `export default ${CONSTRUCTORS[script.kind]}({\n${lines.join('')}});\n`;
}

/**
 * Turns a legacy project into one with an `index.ts`. Each script keeps its code and gains a definition. Everything is
 * worked out before the first file is written. Returns the files written.
 */
export function migrateProject(folder: string, config: LegacyConfig): string[] {
  const backup = `${config.file}.old`;
  const taken = [INDEX_FILE, SCHEMAS_FILE, backup].find((file) => existsSync(join(folder, file)));
  if (taken) refuse(`${taken} exists. Move it away.`);

  const files = new Map<string, string>();
  const moved = new Set<string>();
  for (const script of config.functions) {
    const to = nestedScriptFile(script);
    const from = findScript(folder, script) ?? refuse(`${to} is missing. "syncline generate" writes it.`);
    if (files.has(to)) refuse(`${to} handles two events. Give each a script of its own.`);
    const text = readTextFile(join(folder, from), from);
    const definition = renderDefinition(script, /\bonWebhookPayloadReceived\b/.test(text));
    const imports = [
      `import { ${CONSTRUCTORS[script.kind]} } from 'syncline';\n`,
      /\bzod\./.test(definition) ? "import * as zod from 'zod';\n" : '',
      /\bschemas\./.test(definition) ? "import * as schemas from '../../schemas.js';\n" : '',
    ];
    files.set(to, `${imports.join('')}${rewriteScript(text, from, to).trimEnd()}\n\n${definition}`);
    if (from !== to) moved.add(from);
  }
  files.set(INDEX_FILE, [...files.keys()].map((file) => `import './${file.replace(/\.ts$/, '.js')}';\n`).join(''));
  files.set(SCHEMAS_FILE, writeSchemasSource(config));
  files.set(MODELS_FILE, `${declareModels(config)}\n`);

  for (const [file, content] of files) writeProjectFile(folder, file, content);
  for (const file of moved) rmSync(join(folder, file));
  renameSync(join(folder, config.file), join(folder, backup));
  return [...files.keys(), backup];
}
