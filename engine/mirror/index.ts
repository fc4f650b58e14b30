import type { ChangePage } from '../model/changes';
import type { EntitySchema } from '../model/entities';
import { SynclineError, readMessage } from '../model/errors';
import type { MirrorSpec } from '../model/mirror-spec';
import type { FeedRecord } from '../model/writes';
import { KEYS, REFUSED_TABLE, STATE_TABLE, type Column, type ColumnType, type Destination } from './destination';
import { openDestination, parseTarget } from './destinations';
import { planPage, type Item } from './page';
import { RowMaker, listColumnTypes } from './rows';
import type { TableHandle } from './shape';
import { MirrorTable } from './table';

export type FeedPage = ChangePage | { records: FeedRecord[]; next_cursor: string | null };

export interface MirrorOptions {
  /** The user's database. */
  target: string;
  table: string;
  /** Names the dataset, so that a table is never fed from two. */
  source: string;
  /** The table holds every connection, and its pages are those of that feed. */
  all?: boolean;
  deleted?: MirrorSpec['deleted'];
  /** Empty the table, rebuild the columns that no longer fit, and copy everything again. */
  reset?: boolean;
  schema?: EntitySchema;
  readPage(cursor: string | undefined): Promise<FeedPage>;
  /** Told of each page once the table has it. `false` ends the pass. */
  afterPage?(page: FeedPage): Promise<boolean>;
}

export type TableOptions = Omit<MirrorOptions, 'readPage'>;

export interface MirrorCounts {
  written: number;
  deleted: number;
  /** Connections and variants that were deleted, and whose rows have gone. */
  cleared: number;
  /** Rows with a value in `_syncline_unfit`. */
  unfit: number;
  /** Records whose payload the store no longer has. Their rows are left as they are. */
  pruned: number;
  /** The same, over all passes since the last reset. */
  missed: number;
  /** Records that a constraint of the table refuses, and the first one's reason. */
  refused: number;
  refusal?: string;
  addedColumns: string[];
}

function checkName(table: string, { limits }: Destination): void {
  const isOurs = [STATE_TABLE, REFUSED_TABLE].includes(table.toLowerCase());
  const isUnfit = table === '' || table.includes('\0') || limits.unfitName?.test(table);
  if (!isOurs && !isUnfit && Buffer.byteLength(table) <= limits.tableNameBytes) return;
  const message = `A mirror's table needs a name of its own, of 1 to ${limits.tableNameBytes} bytes; give one with --table.`;
  throw new SynclineError('invalid_option', message);
}

/** `cursor` is where the page ends, if it has moved. */
function unpackPage(page: FeedPage): { items: Item[]; cursor?: string; hasMore: boolean } {
  if ('changes' in page) return { items: page.changes, cursor: page.next_cursor, hasMore: page.has_more };
  const { records, next_cursor } = page;
  return {
    items: records.map((record) => ({ record })),
    cursor: records.at(-1)?._nango_metadata.cursor,
    hasMore: next_cursor !== null,
  };
}

async function copyFeed(handle: TableHandle, options: MirrorOptions): Promise<MirrorCounts> {
  const { source, schema, readPage, afterPage } = options;
  const [table, declared, keepsDeleted] = [
    new MirrorTable(handle),
    listColumnTypes(schema),
    options.deleted === 'keep',
  ];
  const choose = ({ field, type, misfit }: Column): ColumnType => declared.get(field) ?? misfit ?? type;
  let {
    cursor,
    columns,
    missed = 0,
  } = await table.open({ source, keepsDeleted, reset: options.reset ? { choose } : undefined });
  const known = columns.length;
  const maker = new RowMaker(handle.destination.limits, handle.key, columns, table.foreignNames);
  maker.declare(schema);
  const counts = { written: 0, deleted: 0, cleared: 0, unfit: 0, pruned: 0 };

  for (let next: Promise<FeedPage> | undefined = readPage(cursor); next;) {
    const read: FeedPage = await next;
    const { items, cursor: end = cursor, hasMore } = unpackPage(read);
    next = hasMore ? readPage(end) : undefined;
    next?.catch(() => {});
    // The request leaves only when the event loop turns, and the server should work while the rows are written.
    await new Promise(setImmediate);

    const page = planPage(items, maker, keepsDeleted);
    if (end !== cursor || columns.length < maker.columns.length) {
      [cursor, columns, missed] = [end, [...maker.columns], missed + page.pruned];
      await table.apply(page, { source, columns, cursor, missed });
    }
    counts.written += page.rows.length;
    counts.deleted += page.deleted;
    counts.cleared += page.clearedOwners.length;
    counts.pruned += page.pruned;
    counts.unfit += page.rows.filter((row) => row[handle.key.length] !== null).length;
    if ((await afterPage?.(read)) === false) break;
  }
  const refusals = await table.retryRefused(columns);
  const addedColumns = columns.slice(known).map(({ name }) => name);
  return { ...counts, missed, refused: refusals.length, refusal: refusals[0], addedColumns };
}

function explainFailure(error: unknown, table: string): SynclineError {
  if (!(error instanceof SynclineError)) {
    const message = `Cannot write the table ${table}: ${readMessage(error).replace(/\.$/, '')}.`;
    return new SynclineError('mirror_failed', message, 'unavailable');
  }
  if (error.code !== 'stale_cursor' && error.code !== 'invalid_cursor') return error;
  const cause = 'is from before a restore, or from a connection that has been deleted';
  return new SynclineError('stale_cursor', `The cursor of the table ${table} ${cause}; copy it afresh with --reset.`);
}

async function withTable<T>(options: TableOptions, work: (handle: TableHandle) => Promise<T>): Promise<T> {
  let destination: Destination | undefined;
  try {
    destination = await openDestination(parseTarget(options.target));
    checkName(options.table, destination);
    return await work({ destination, name: options.table, key: options.all ? KEYS.all : KEYS.one });
  } catch (error) {
    throw explainFailure(error, options.table);
  } finally {
    await destination?.close().catch(() => undefined);
  }
}

/** Brings the table up to date with the feed. It may be stopped at any point, and goes on from there the next time. */
export function mirror(options: MirrorOptions): Promise<MirrorCounts> {
  return withTable(options, (handle) => copyFeed(handle, options));
}

/** Throws if the table cannot be reached or is another's, and changes no row. */
export function checkTable(options: TableOptions): Promise<void> {
  return withTable(options, (handle) => new MirrorTable(handle).check(options.source));
}
