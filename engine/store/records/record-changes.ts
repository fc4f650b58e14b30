import { canonicalJson } from '../../model/canonical-json';
import { mergeDeep } from '../../support/merge-deep';
import type { Counts, JsonObject, RecordsWrite } from '../../model/writes';
import { asBuffer } from '../db/cipher';
import { splitChunks, toKey, selectRaw } from '../db/sql';
import type { DatasetRow } from './datasets';
import type { Db } from '../db/db';
import { ADDED, DELETED, UPDATED, type Action, type RecordRow } from '../db/record-columns';
import { fromKeys, loadRows } from './record-rows';
import { RecordVersions, readContent } from './record-versions';
import type { TrackerRow } from '../deletion/windows';
import { keyEntry, storeEntries, type QuarantineEntry } from './quarantine';
import { dropSightings, renewSightings, storePartitionSightings, storeSightings } from './sightings';
import type { Origin } from '../../model/changes';
import { addSpan } from '../changes/spans';
import { noCounts, type RunRow } from '../runs/run-rows';
import { findRuling, type Ruling } from '../privacy/ruling';
import { queryAfter } from './feed';
import { getHasher } from './record-hash';

const COUNT_NAMES = ['added', 'updated', 'deleted'] as const;
const NEWLINE = 10;
const [REWRITTEN_ROWS, REWRITTEN_BYTES] = [1000, 16 * 2 ** 20];

/** The index of each key's last duplicate, and the lines as field rules leave them. */
function splitWrite(write: RecordsWrite, ruling?: Ruling): { latest: Map<string, number>; lines: Uint8Array[] } {
  const bytes = asBuffer(write.lines);
  const latest = new Map<string, number>();
  let start = 0;
  const lines = write.ids.map((id, index) => {
    if (start >= bytes.length) throw new Error(`A write to ${write.model} has fewer records than ids.`);
    const newline = bytes.indexOf(NEWLINE, start);
    const end = newline === -1 ? bytes.length : newline;
    const line = new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
    start = end + 1;
    latest.set(toKey(id), index);
    return ruling && write.kind !== 'quarantine' ? ruling.applyToLine(line) : line;
  });
  return { latest, lines };
}

function parse(bytes: Uint8Array): JsonObject {
  return JSON.parse(asBuffer(bytes).toString());
}

/** The `runRef` of what no run has changed: an approval's deletion, and a row before its first change. */
const [BY_APPROVAL, BY_NOBODY] = [0, -1];

/** Who makes the changes. */
export interface Author {
  origin: Origin;
  runRef: number;
  /** The run's own, which are changed in place. */
  counts: Counts;
}

export function signAsRun({ ref, id, kind, name }: RunRow, cause: Origin['cause'], counts: Counts): Author {
  return { origin: { cause, run: { id, kind, name } }, runRef: ref, counts };
}

export function signAsApproval(run: Origin['run'], counts: Counts): Author {
  return { origin: { cause: 'approval', run }, runRef: BY_APPROVAL, counts };
}

export function signAsRule(): Author {
  return { origin: { cause: 'field_rule' }, runRef: BY_NOBODY, counts: noCounts() };
}

/** What `eraseSyncRecords` leaves of a live record. An app may still have all of it. */
const hasOnlyId = (row: RecordRow): boolean => row.position === 0 && row.newId === undefined;

/**
 * The changes that one transaction makes to one locked dataset. They are worked out in memory, write by write, so the
 * outcome is the same however the writes are grouped into batches.
 */
export class RecordChanges {
  private rows = new Map<string, RecordRow>();
  private readonly changed = new Set<RecordRow>();
  private readonly saved = new Set<RecordRow>();
  private readonly patched = new Set<RecordRow>();
  private readonly unsighted = new Set<RecordRow>();
  private readonly entries = new Map<string, QuarantineEntry | null>();
  private readonly now: number;

  private readonly startPosition: number;

  constructor(
    private readonly db: Db,
    private readonly dataset: DatasetRow,
    private readonly author: Author,
  ) {
    this.startPosition = dataset.position;
    // Times never fall along the feed, whichever machine's clock gives them.
    this.now = Math.max(Date.now(), dataset.modified_at);
  }

  /** Applies a function's writes. With a tracker, what they save counts as seen. */
  async write(writes: RecordsWrite[], tracker: TrackerRow | undefined, partitionRef?: number): Promise<void> {
    const hashPayload = await getHasher(this.db);
    const ruling = await findRuling(this.db, this.dataset.connection_ref, this.dataset.model);
    const parts = writes.map((write) => splitWrite(write, ruling));
    const keys = parts.flatMap(({ latest }) => [...latest.keys()]);
    if (this.dataset.position > 0) this.rows = await loadRows(this.db, this.dataset.id, keys);
    const versions =
      writes.some((write) => write.versions) && (await RecordVersions.load(this.db, this.dataset.id, writes));
    for (const [index, write] of writes.entries()) {
      const { kind, ids, unlessChangedAfter = Infinity } = write;
      const { latest, lines } = parts[index];
      if (kind === 'quarantine') {
        this.setAside(write, lines, ruling);
        continue;
      }
      const stored = kind === 'update' ? await this.loadPayloads([...latest.keys()]) : undefined;
      for (const [key, at] of latest) {
        const line = lines[at];
        const row = this.rows.get(key) ?? (kind === 'update' ? undefined : this.create(key, ids[at]));
        const known = row !== undefined && row.position > this.dataset.erased_position;
        if (!row || (!known && kind === 'update')) continue;
        if (kind !== 'update') this.releaseFromQuarantine(key);
        const live = row.action !== DELETED;
        const outdated = versions && !versions.admit(write, at, key, known ? { deleted: !live } : undefined);
        const isOthers = row.runRef !== this.author.runRef;
        if (outdated || (known && isOthers && (row.newsPosition ?? row.position) > unlessChangedAfter)) {
          if (live) (kind === 'save' ? this.saved : this.patched).add(row);
        } else if (kind === 'save') {
          const digest = hashPayload(readContent(line, write.versions?.watermark));
          if (!live || digest !== row.hash) this.replace(row, live ? UPDATED : ADDED, line, digest).prunedAt = null;
          this.saved.add(row);
        } else if (kind === 'update') {
          if (!live) continue;
          // A pruned record has nothing to merge with. It stays marked as pruned, since its payload is partial.
          const base = row.payload ?? stored!.get(key);
          const whole = Buffer.from(canonicalJson(mergeDeep(base && parse(base), parse(line))));
          const merged = ruling?.applyToLine(whole) ?? whole;
          const digest = hashPayload(merged);
          if (digest !== row.hash) this.replace(row, UPDATED, merged, digest);
          this.patched.add(row);
        } else if (live || !known) {
          if (!known) row.payload = line;
          const { deletedAt } = parse(line);
          const given = typeof deletedAt === 'string' ? Date.parse(deletedAt) : NaN;
          this.remove(row, Number.isNaN(given) ? this.now : given);
        }
      }
    }
    if (versions) await versions.flush();
    await this.flush(tracker, partitionRef);
  }

  /** Marks live records as deleted. */
  async sweep(keys: string[]): Promise<void> {
    for (const row of (await loadRows(this.db, this.dataset.id, keys)).values()) {
      this.releaseFromQuarantine(row.key);
      if (row.action !== DELETED || hasOnlyId(row)) this.remove(row, this.now);
    }
    await this.flush(undefined);
  }

  /**
   * Applies field rules to the next stored records in a range of positions, and answers the last position that it looked at.
   * What lies beyond the range was saved under the rules, but a deletion moves a record there with its old payload.
   */
  async rewrite(
    range: { after: number; until: number },
    ruling: Ruling,
    watermark?: string,
  ): Promise<number | undefined> {
    const { db, dataset } = this;
    const limit = Math.min(REWRITTEN_ROWS, Math.ceil(REWRITTEN_BYTES / (dataset.largest_bytes + 1)));
    const stored = await db.sql.selectFeedRows(
      db,
      queryAfter(db, dataset.id, range.after)
        .whereRaw(`(r.position <= ? or r.action = ${DELETED})`, [range.until])
        .limit(limit),
    );
    const keys = stored.map(({ key }) => key);
    const [hashPayload, rows] = [await getHasher(db), await loadRows(db, dataset.id, keys)];
    for (const { key, payload_sealed, deleted_at } of stored) {
      const payload = payload_sealed && db.cipher.open(payload_sealed);
      const ruled = payload && ruling.applyToLine(payload);
      if (!ruled || payload.equals(ruled)) continue;
      const row = Object.assign(rows.get(key)!, { payload: ruled, deletedAt: deleted_at });
      row.hash = hashPayload(readContent(ruled, watermark));
      // Runs under way must still tell their own changes from others', and older ones from newer.
      const kept = { runRef: row.runRef, countedAs: row.countedAs, newsPosition: row.newsPosition ?? row.position };
      this.advance(row, row.action === DELETED ? DELETED : UPDATED);
      Object.assign(row, kept);
    }
    await this.flush(undefined);
    return stored.at(-1)?.position;
  }

  /** The stored version stays, and counts as seen. */
  private setAside({ ids, reasons }: RecordsWrite, lines: Uint8Array[], ruling?: Ruling): void {
    ids.forEach((id, at) => {
      const given = { id: id || null, reason: reasons![at], record: parse(lines[at]) };
      const entry = ruling?.applyToEntry(given) ?? given;
      const key = keyEntry(entry);
      this.entries.set(key, entry);
      const known = this.rows.get(key);
      if (known && (known.action !== DELETED || hasOnlyId(known))) this.saved.add(known);
    });
  }

  private releaseFromQuarantine(key: string): void {
    if (this.dataset.quarantined > 0 || this.entries.size > 0) this.entries.set(key, null);
  }

  private async loadPayloads(keys: string[]): Promise<Map<string, Buffer>> {
    const from = fromKeys(this.db, this.dataset.id, keys);
    const sql = `select r.key, r.payload_sealed ${from.sql} where r.payload_sealed is not null`;
    const rows = await selectRaw<{ key: string; payload_sealed: Buffer }>(this.db, sql, from.bindings);
    return new Map(rows.map((row) => [row.key, this.db.cipher.open(row.payload_sealed)]));
  }

  /** A record that was never there begins as one that is deleted. Its first change follows at once. */
  private create(key: string, id: string): RecordRow {
    const row: RecordRow = {
      key,
      number: this.dataset.position + 1,
      position: 0,
      hash: '',
      action: DELETED,
      runRef: BY_NOBODY,
      countedAs: DELETED,
      firstSeenAt: this.now,
      prunedAt: null,
      newsPosition: null,
      deletedAt: null,
      newId: id,
      payload: undefined,
    };
    this.rows.set(key, row);
    return row;
  }

  private replace(row: RecordRow, action: Action, payload: Uint8Array, digest: string): RecordRow {
    if (action === ADDED) row.firstSeenAt = this.now;
    row.payload = payload;
    row.hash = digest;
    row.deletedAt = null;
    this.advance(row, action);
    return row;
  }

  private remove(row: RecordRow, deletedAt: number): void {
    row.deletedAt = deletedAt;
    this.saved.delete(row);
    if (row.newId === undefined) this.unsighted.add(row);
    this.advance(row, DELETED);
  }

  /** Moves a record to the end of the feed, and counts it in place of whatever this run counted it as before. */
  private advance(row: RecordRow, action: Action): void {
    const { runRef, counts } = this.author;
    if (hasOnlyId(row)) this.dataset.erased_count--;
    const before = row.runRef === runRef ? row.countedAs : undefined;
    if (before !== undefined) counts[COUNT_NAMES[before]]--;
    row.countedAs = before === ADDED && action === UPDATED ? ADDED : action;
    counts[COUNT_NAMES[row.countedAs]]++;
    this.dataset.live_count += Number(action !== DELETED) - Number(row.action !== DELETED);
    this.dataset.largest_bytes = Math.max(this.dataset.largest_bytes, row.payload?.length ?? 0);
    row.action = action;
    row.runRef = runRef;
    row.newsPosition = null;
    row.position = ++this.dataset.position;
    this.changed.add(row);
  }

  private async flush(tracker: TrackerRow | undefined, partitionRef?: number): Promise<void> {
    const { db, dataset } = this;
    const listNumbers = (rows: Set<RecordRow>): Iterable<number[]> => splitChunks([...rows].map((row) => row.number));
    if (this.changed.size > 0) {
      await db.sql.storeRecords(db, dataset.id, this.now, [...this.changed]);
      const { position, live_count, erased_count, largest_bytes } = dataset;
      await db
        .knex('datasets')
        .where({ id: dataset.id })
        .update({ position, live_count, erased_count, largest_bytes, modified_at: this.now });
      await addSpan(db, dataset, this.startPosition, this.author.origin);
    }
    if (this.entries.size > 0) await storeEntries(db, dataset, this.entries, { tracker, partitionRef });
    // Only live records have sightings.
    if (this.unsighted.size > 0) {
      const trackers = await db.knex('trackers').where({ dataset_ref: dataset.id }).select('id', 'partitioned');
      for (const numbers of listNumbers(this.unsighted)) await dropSightings(db, trackers, numbers);
    }
    if (!tracker) return;
    await storeSightings(db, tracker.id, tracker.scan, [...this.saved]);
    if (partitionRef !== undefined) await storePartitionSightings(db, tracker, partitionRef, listNumbers(this.saved));
    // A patch renews a sighting but makes none: a sync that only enriches another's records must not keep them alive.
    for (const numbers of listNumbers(this.patched)) await renewSightings(db, 'claims', tracker, numbers);
    if (!tracker.partitioned) return;
    // What the sync saves outside a partition, as from a webhook, counts as seen by whichever partitions have it.
    const seen = partitionRef === undefined ? new Set([...this.saved, ...this.patched]) : this.patched;
    for (const numbers of listNumbers(seen))
      await renewSightings(db, 'partition_claims', tracker, numbers, partitionRef);
  }
}
