import { existsSync, readFileSync } from 'node:fs';
import { join, posix, resolve } from 'node:path';
import type { FunctionManifest } from '../../../engine/model/manifest';
import { writeProjectFile } from './files';

const BEGIN = '<!-- BEGIN GENERATED CONTENT -->';
const END = '<!-- END GENERATED CONTENT -->';
/** Nango writes its markers with varying spaces. */
const GENERATED = /<!--\s*BEGIN\s+GENERATED\s+CONTENT\s*-->[^]*<!--\s*END\s+GENERATED\s+CONTENT\s*-->/;

interface JsonSchema {
  type?: string | string[];
  format?: string;
  description?: string;
  const?: unknown;
  enum?: unknown[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  items?: JsonSchema;
  properties?: Record<string, JsonSchema>;
  required?: string[];
}

/** The author's text stays text: it can neither open a tag nor end a table's cell. */
const escape = (text: string): string => text.replace(/[\\|`*[\]]/g, '\\$&').replaceAll('<', '&lt;');
const cell = (text: string): string => escape(text).replace(/\s+/g, ' ');

function describeType(schema: JsonSchema): string {
  const values = schema.enum ?? ('const' in schema ? [schema.const] : undefined);
  if (values) return values.map((value) => JSON.stringify(value)).join(' or ');
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return [...new Set(members.map(describeType))].join(' or ');
  if (schema.type === 'array') return `list of ${describeType(schema.items ?? {})}`;
  return [schema.type ?? 'any'].flat().join(' or ') + (schema.format ? ` (${schema.format})` : '');
}

function listFieldRows(schema: JsonSchema, prefix: string): string[] {
  const own = Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const cells = [
      prefix + name,
      describeType(field),
      schema.required?.includes(name) ? 'yes' : 'no',
      field.description ?? '',
    ];
    return [`| ${cells.map(cell).join(' | ')} |`, ...listFieldRows(field, `${prefix}${name}.`)];
  });
  const ofMembers = (schema.anyOf ?? schema.oneOf ?? []).flatMap((member) => listFieldRows(member, prefix));
  const ofItems = schema.items ? listFieldRows(schema.items, `${prefix.replace(/\.$/, '')}[].`) : [];
  return [...new Set([...own, ...ofMembers, ...ofItems])];
}

function section(title: string, given: unknown): string[] {
  const schema = (given ?? {}) as JsonSchema;
  if (Object.keys(schema).length === 0) return [];
  const rows = listFieldRows(schema, '');
  const table = ['| Field | Type | Required | Description |', '| --- | --- | --- | --- |', ...rows].join('\n');
  return [`## ${title}`, rows.length > 0 ? table : cell(describeType(schema))];
}

function renderPage(manifest: FunctionManifest): string {
  const facts = {
    Integration: manifest.integration,
    Kind: manifest.kind,
    Version: manifest.version,
    Frequency: manifest.frequency,
    'Starts by itself': manifest.kind === 'sync' ? (manifest.autoStart ? 'yes' : 'no') : undefined,
    Event: manifest.event,
    Scopes: manifest.scopes.join(', '),
    Webhooks: manifest.webhookSubscriptions.join(', '),
    Endpoints: manifest.endpoints.map(({ method, path }) => `${method} ${path}`).join(', '),
  };
  const list = Object.entries(facts).flatMap(([label, value]) => (value ? `- ${label}: ${cell(value)}` : []));
  return [
    BEGIN,
    `# ${manifest.name}`,
    escape(manifest.description),
    list.join('\n'),
    ...Object.entries(manifest.models).flatMap(([model, schema]) => section(`Model ${model}`, schema)),
    ...section('Input', manifest.input),
    ...section('Output', manifest.output),
    ...section('Metadata', manifest.metadata),
    END,
  ]
    .filter(Boolean)
    .join('\n\n');
}

/** Writes a page for each function, beside its script or in `target`. Text outside the markers is the author's, and is kept. */
export function generateDocs(folder: string, manifests: FunctionManifest[], target?: string): string[] {
  const base = target === undefined ? folder : resolve(target);
  return manifests.map((manifest) => {
    const { integration, kind, name } = manifest;
    const isNameShared = manifests.some((other) => other !== manifest && other.name === name);
    const inTarget = isNameShared ? `${integration}/${kind}s` : '.';
    const file = posix.join(target === undefined ? posix.dirname(manifest.file) : inTarget, `${name}.md`);
    const earlier = existsSync(join(base, file)) ? readFileSync(join(base, file), 'utf8') : '';
    const page = renderPage(manifest);
    const content = GENERATED.test(earlier)
      ? earlier.replace(GENERATED, () => page)
      : `${page}\n${earlier && `\n${earlier}`}`;
    writeProjectFile(base, file, content);
    return join(target ?? '', file);
  });
}
