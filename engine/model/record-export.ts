import type { FeedRecord } from './writes';

const METADATA_COLUMNS = ['last_action', 'first_seen_at', 'last_modified_at', 'deleted_at'] as const;
/** What makes a spreadsheet take a cell for a formula, after any space that it skips. */
const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;
/** It has a sign, and yet is no formula. Decimals and long integers are kept as text. */
const SIGNED_NUMBER = /^[+-](\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
/** UTF-8 cannot hold half of a surrogate pair, but JSON can. */
const LONE_SURROGATE = /\p{Surrogate}/u;

const guardText = (text: string): string => (FORMULA.test(text) && !SIGNED_NUMBER.test(text) ? `'${text}` : text);
const fitsCell = (value: unknown): boolean => typeof value !== 'string' || !LONE_SURROGATE.test(value);

function formatCell(value: unknown): string {
  if (value === null || value === undefined) return '';
  const text = typeof value === 'string' ? guardText(value) : JSON.stringify(value);
  // Some spreadsheets split at a semicolon or a tab too, and what follows could be a formula.
  return /[",;\t\r\n]|^$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const formatRow = (values: unknown[]): string => `${values.map(formatCell).join(',')}\r\n`;

/** RFC 4180. The columns are fixed before all records are seen, so any other field goes into `_extra` as JSON. */
function prepareCsv(fields: string[]): { header: string; row(record: FeedRecord): string } {
  const ours = ['_extra', ...METADATA_COLUMNS.map((name) => `_${name}`)];
  const columns = [...new Set(['id', ...fields])].filter(
    (field) => field !== '_nango_metadata' && !ours.includes(field) && fitsCell(field),
  );
  const known = new Set([...columns, '_nango_metadata']);
  return {
    header: formatRow([...columns, ...ours]),
    row(record) {
      const extra = Object.entries(record).filter(([field, value]) => !known.has(field) || !fitsCell(value));
      return formatRow([
        ...columns.map((field) =>
          Object.hasOwn(record, field) && fitsCell(record[field]) ? record[field] : undefined,
        ),
        extra.length > 0 ? Object.fromEntries(extra) : undefined,
        ...METADATA_COLUMNS.map((name) => record._nango_metadata[name]),
      ]);
    },
  };
}

export type ExportFormat = 'csv' | 'jsonl';

/** The text of an export, a piece for each page. `schema` is the model's JSON Schema, which orders the columns. */
export async function* exportRecords(
  pages: AsyncIterable<{ records: FeedRecord[] }>,
  format: ExportFormat,
  schema: unknown,
): AsyncGenerator<string> {
  let csv: ReturnType<typeof prepareCsv> | undefined;
  for await (const { records } of pages) {
    if (format === 'csv' && !csv) {
      csv = prepareCsv([...declaredFields(schema), ...records.flatMap((record) => Object.keys(record))]);
      yield csv.header;
    }
    yield records.map(csv?.row ?? ((record) => `${JSON.stringify(record)}\n`)).join('');
  }
}

export function declaredFields(schema: unknown): string[] {
  return Object.keys((schema as { properties?: object } | null)?.properties ?? {});
}
