/** Rows from text that comes in pieces. Each piece is parsed in the turn in which it arrives, so that a replay is exact. */
import { Parser, type CsvError } from 'csv-parse';
import { SynclineError } from '../model/errors';

export interface RowOptions {
  maxRowBytes: number;
  delimiter?: string;
  parseJson(text: string): unknown;
  /** Gets a row that cannot be read, which is otherwise an error. */
  onMalformed?(row: unknown, reason: string): void;
}

const MAX_HEADER_CHARS = 2 ** 20;
const DELIMITERS = [',', ';', '\t', '|'];

function malformed(line: number, problem: string): SynclineError {
  return new SynclineError('malformed_row', `Line ${line} ${problem}.`);
}

function tooLong(line: number, { maxRowBytes }: RowOptions): SynclineError {
  return malformed(
    line,
    `is over the record size limit of ${maxRowBytes / 2 ** 20} MB (SYNCLINE_MAX_RECORD_MB), or opens a quote that is never closed`,
  );
}

function refuseRow({ onMalformed }: RowOptions, row: unknown, error: SynclineError): void {
  if (!onMalformed) throw error;
  onMalformed(row, error.message);
}

export async function* readJsonLines(texts: AsyncIterable<string>, options: RowOptions): AsyncGenerator<unknown[]> {
  let rest = '';
  let line = 0;

  function* parse(lines: string[]): Generator<unknown[]> {
    const rows: unknown[] = [];
    for (const text of lines) {
      line++;
      if (text.length > options.maxRowBytes) throw tooLong(line, options);
      try {
        if (text.trim() !== '') rows.push(options.parseJson(text));
      } catch {
        if (rows.length > 0) yield rows.splice(0);
        refuseRow(options, { text }, malformed(line, 'is not JSON'));
      }
    }
    if (rows.length > 0) yield rows;
  }

  for await (const text of texts) {
    const lines = text.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield* parse(lines);
    if (rest.length > options.maxRowBytes) throw tooLong(line + 1, options);
  }
  yield* parse([rest]);
}

/** The separator that Excel's first line names, or else the one that the header has most of. Nothing until the header is whole. */
function findDelimiter(start: string, isAll: boolean): { delimiter: string; fromLine: number } | undefined {
  const named = /^"?sep=(.)"?(\r|\n)/i.exec(start)?.[1];
  if (named) return { delimiter: named, fromLine: 2 };
  const [header, next] = start
    .slice(0, MAX_HEADER_CHARS)
    .trimStart()
    .replace(/"[^"]*("|$)/g, '"')
    .split(/[\r\n]/, 2);
  if (next === undefined && !isAll && start.length < MAX_HEADER_CHARS) return undefined;
  if (/^<(!doctype html|html)/i.test(header))
    throw new SynclineError('malformed_row', 'The body is an HTML page, not CSV.');
  const count = (delimiter: string): number => header.split(delimiter).length;
  return { delimiter: DELIMITERS.reduce((best, each) => (count(each) > count(best) ? each : best)), fromLine: 1 };
}

export async function* readCsv(texts: AsyncIterable<string>, options: RowOptions): AsyncGenerator<unknown[]> {
  const rows: Record<string, string>[] = [];
  let header: string[] | undefined;
  let parser: Parser | undefined;
  let failure: unknown;
  let start = '';

  function take(cells: string[], line: number): void {
    if (!header) {
      const repeated = cells.find((name, index) => name !== '' && cells.indexOf(name) < index);
      if (repeated !== undefined) throw malformed(line, `names the column "${repeated}" twice`);
      header = cells.map((name, index) => name || `column_${index + 1}`);
    } else if (cells.length !== header.length) {
      refuseRow(
        options,
        { cells },
        malformed(line, `has ${cells.length} fields, where the header has ${header.length}`),
      );
    } else if (header.includes('__proto__')) {
      rows.push(Object.fromEntries(header.map((name, index) => [name, cells[index]])));
    } else {
      const row: Record<string, string> = {};
      for (let index = 0; index < cells.length; index++) row[header[index]] = cells[index];
      rows.push(row);
    }
  }

  function open({ delimiter, fromLine }: { delimiter: string; fromLine: number }): Parser {
    const opened = new Parser({
      ...{ delimiter: options.delimiter ?? delimiter, from_line: fromLine, record_delimiter: ['\r\n', '\n', '\r'] },
      ...{ relax_column_count: true, skip_empty_lines: true, max_record_size: options.maxRowBytes },
    });
    // In place of the stream's queue, and of `on_record`, which describes the parser anew for every row.
    opened.push = (cells: string[] | null) => {
      try {
        if (cells && !failure) take(cells, opened.info.lines);
      } catch (error) {
        failure = error;
      }
      return true;
    };
    return opened;
  }

  function check(error?: Error | null): void {
    if (!error) return;
    const { code, lines } = error as CsvError & { lines: number };
    const problem =
      code === 'CSV_QUOTE_NOT_CLOSED' ? 'ends inside a quoted field' : 'has a quote in the middle of a field';
    failure ??= code === 'CSV_MAX_RECORD_SIZE' ? tooLong(lines, options) : malformed(lines, problem);
  }

  function* feed(text: string, isLast: boolean): Generator<unknown[]> {
    if (!parser) {
      const found = findDelimiter((start += text), isLast);
      if (!found) return;
      [parser, text] = [open(found), start];
    }
    parser._transform(Buffer.from(text), 'utf8', check);
    if (isLast && !failure) parser._flush(check);
    if (rows.length > 0) yield rows.splice(0);
    if (failure) throw failure;
  }

  for await (const text of texts) yield* feed(text, false);
  yield* feed('', true);
}
