/** Reading one model's changes for all connections. */
import type { Knex } from 'knex';
import type { ChangeScope, Owner } from '../../model/changes';
import type { Db } from '../db/db';
import { DELETED, type FeedRow } from '../db/record-columns';
import { MAX_PAGE_BYTES, queryAfter } from '../records/feed';
import { encodeId, encodeRecords } from '../records/feed-json';
import { formatCursor, parseCursor, readHead, type Head, type Point } from './cursors';

export { placeSpans, trimSpans } from './spans';

const [FIRST_SPANS, MAX_SPANS] = [32, 512];

export interface ChangeQuery extends ChangeScope {
  cursor?: string;
  limit: number;
}

export interface ChangesJson {
  /** The UTF-8 of a `ChangePage`. */
  json: Uint8Array;
  count: number;
  cursor: string;
  hasMore: boolean;
  /** Every span up to this place has been read. */
  place: number;
  state: string;
}

interface Span extends Owner {
  id: number;
  place: number;
  /** Null for a clear. */
  dataset_ref: number | null;
  after_position: number;
  until_position: number;
  largest_bytes: number;
}

const OWNER = {
  integration: 'coalesce(s.integration_key, i.unique_key)',
  connection_id: 'coalesce(s.connection_id, c.connection_id)',
  variant: 'coalesce(s.variant, d.variant)',
};

/** The scope's spans, as `s`. A deleted connection's are left out, and an integration has the name that it has now. */
export function querySpans(db: Db, scope: ChangeScope): Knex.QueryBuilder {
  const spans = db
    .knex('spans as s')
    .leftJoin('datasets as d', 'd.id', 's.dataset_ref')
    .leftJoin('connections as c', 'c.id', 'd.connection_ref')
    .leftJoin('integrations as i', 'i.id', 'c.integration_ref')
    .where({ 's.environment_ref': scope.environmentRef, 's.model': scope.model })
    .whereRaw("(s.dataset_ref is null or c.slot = '')");
  const wanted = { integration: scope.integration, connection_id: scope.connectionId, variant: scope.variant };
  for (const [name, value] of Object.entries(wanted)) {
    if (value !== undefined) spans.whereRaw(`${OWNER[name as keyof Owner]} = ?`, [value]);
  }
  return spans;
}

/** A page as it fills. */
class Page {
  readonly pieces: Buffer[] = [];
  count = 0;
  private bytes = 0;

  constructor(
    private readonly db: Db,
    private readonly head: Head,
    private readonly limit: number,
    public point: Point,
  ) {}

  /** How many more records of this size it takes. An empty page takes one of any size. */
  room(recordBytes = 1): number {
    const fitting = Math.floor((MAX_PAGE_BYTES - this.bytes) / Math.max(recordBytes, 1));
    return Math.min(this.limit - this.count, Math.max(fitting, Number(this.count === 0)));
  }

  add(span: Span, rows: FeedRow[], isWhole: boolean): void {
    const { db } = this;
    const { integration, connection_id, variant } = span;
    const owner = JSON.stringify({ integration, connection_id, variant }).slice(1, -1);
    if (span.dataset_ref === null) this.push(Buffer.from(`{"action":"clear",${owner}}`), 1);
    else if (rows.length > 0) {
      const feed = { id: span.dataset_ref, cursor_epoch: this.head.cursor_epoch };
      const begin = (row: FeedRow): string =>
        `{"action":"${row.action === DELETED ? 'delete' : 'upsert'}",${owner},"id":${encodeId(db, row)},"record":`;
      this.push(encodeRecords(db, feed, rows, { wrap: begin }), rows.length);
    }
    this.point = isWhole
      ? { place: span.place + 1, position: 0 }
      : { place: span.place, position: rows.at(-1)!.position };
  }

  private push(json: Buffer, count: number): void {
    if (this.count > 0) this.pieces.push(Buffer.from(','));
    this.pieces.push(json);
    this.bytes += json.length;
    this.count += count;
  }
}

/** The first spans that are sure to fit into the page together. */
function takeFitting(page: Page, spans: Span[]): Span[] {
  let [count, largest] = [0, 0];
  const overflow = spans.findIndex((span) => {
    count += span.dataset_ref === null ? 1 : span.until_position - span.after_position;
    largest = Math.max(largest, span.largest_bytes);
    return count > page.room(largest) || (span.place === page.point.place && page.point.position > 0);
  });
  return spans.splice(0, overflow === -1 ? spans.length : overflow);
}

/** Small spans share a statement. */
async function addWhole(db: Db, page: Page, spans: Span[]): Promise<void> {
  const bySpan = new Map<number, FeedRow[]>(spans.map(({ id }) => [id, []]));
  const records = db.knex.fromRaw(db.sql.spansWithRecords).whereIn('s.id', [...bySpan.keys()]);
  for (const row of await db.sql.selectFeedRows(db, records, 's.id')) bySpan.get(row.tag)!.push(row);
  for (const span of spans)
    page.add(
      span,
      bySpan.get(span.id)!.sort((a, b) => a.position - b.position),
      true,
    );
}

/** Adds what fits of a span, and answers whether that was all of it. */
async function addPart(db: Db, page: Page, span: Span): Promise<boolean> {
  for (let room; (room = page.room(span.largest_bytes)) > 0;) {
    const start = Math.max(span.after_position, span.place === page.point.place ? page.point.position : 0);
    const next = queryAfter(db, span.dataset_ref!, start).where('r.position', '<=', span.until_position);
    const rows = await db.sql.selectFeedRows(db, next.limit(room + 1));
    page.add(span, rows.slice(0, room), rows.length <= room);
    if (rows.length <= room) return true;
  }
  return false;
}

/** Answers whether the feed has more than the page could take. */
async function fill(db: Db, page: Page, scope: ChangeScope, head: Head): Promise<boolean> {
  for (let wanted = FIRST_SPANS; page.point.place <= head.last_place; wanted = Math.min(4 * wanted, MAX_SPANS)) {
    const spans: Span[] = await querySpans(db, scope)
      .whereBetween('s.place', [page.point.place, head.last_place])
      .orderBy('s.place')
      .limit(wanted)
      .select('s.id', 's.place', 's.dataset_ref', 's.after_position', 's.until_position')
      .select(
        db.knex.raw(
          Object.entries({ ...OWNER, largest_bytes: 'coalesce(d.largest_bytes, 0)' })
            .map(([name, sql]) => `${sql} as ${name}`)
            .join(),
        ),
      );
    const isLast = spans.length < wanted;
    while (spans.length > 0) {
      const fitting = takeFitting(page, spans);
      if (fitting.length > 0) await addWhole(db, page, fitting);
      else if (!(await addPart(db, page, spans.shift()!))) return true;
    }
    if (isLast) page.point = { place: head.last_place + 1, position: 0 };
  }
  return false;
}

const describeState = (head: Head): string => `${head.cursor_epoch}-${head.last_place}`;

/** A text that changes with the feed. There is none while `placeSpans` must come before a read that is to show all that has committed. */
export async function getState(db: Db, { environmentRef, model }: ChangeScope): Promise<string | undefined> {
  const unplaced = await db.knex('spans').where({ environment_ref: environmentRef, model, place: null }).first('id');
  return unplaced ? undefined : describeState(await readHead(db));
}

/** The next changes among the spans that have a place. No payload is parsed. */
export async function readJson(db: Db, query: ChangeQuery): Promise<ChangesJson> {
  const head = await readHead(db);
  const start = query.cursor ? parseCursor(head, query, query.cursor) : { place: 0, position: 0 };
  const page = new Page(db, head, query.limit, start);
  const hasMore = await fill(db, page, query, head);
  const cursor = formatCursor(head, query, page.point);
  const tail = `],"next_cursor":"${cursor}","has_more":${hasMore}}`;
  const json = Buffer.concat([Buffer.from('{"changes":['), ...page.pieces, Buffer.from(tail)]);
  return { json, count: page.count, cursor, hasMore, place: page.point.place - 1, state: describeState(head) };
}
