/** Rows from a connector carry a version, by which a late read or webhook is kept from undoing a newer one. */
import type { RecordsWrite } from '../../model/writes';
import { asBuffer } from '../db/cipher';
import type { Db } from '../db/db';
import { toKey, selectIn, upsert } from '../db/sql';

interface VersionRow {
  key: string;
  version: number;
  fetched_at: number;
  /** 1 if a webhook brought it, so that `fetched_at` says nothing of its age. */
  pushed: number;
}

/** The versions of the records that one transaction writes to a locked dataset. */
export class RecordVersions {
  private readonly changed = new Set<VersionRow>();

  private constructor(
    private readonly db: Db,
    private readonly datasetRef: number,
    private readonly rows: Map<string, VersionRow>,
  ) {}

  static async load(db: Db, datasetRef: number, writes: RecordsWrite[]): Promise<RecordVersions> {
    const keys = writes.flatMap(({ ids, versions }) => (versions ? ids.map(toKey) : []));
    const rows = await selectIn<VersionRow>(db.knex('record_versions').where({ dataset_ref: datasetRef }), 'key', keys);
    return new RecordVersions(db, datasetRef, new Map(rows.map((row) => [row.key, row])));
  }

  /**
   * Whether the write's record at `index` is no older than the stored one, if there is one. If so, it is noted. A read
   * tells how the record stood when it was asked for, whatever its watermark, which a restore can set back. A webhook
   * may be late, so only its watermark tells its age.
   */
  admit({ versions, kind }: RecordsWrite, index: number, key: string, stored?: { deleted: boolean }): boolean {
    if (!versions) return true;
    const { fetchedAt, pushed } = versions;
    const version = versions.times[index];
    const known = this.rows.get(key);
    if (stored && known && !pushed && !known.pushed && fetchedAt < known.fetched_at) return false;
    if (stored && known && (pushed || fetchedAt <= known.fetched_at)) {
      if (version < known.version) return false;
      // Many APIs count in seconds. A webhook may be late, so on a tie it does not bring a deleted record back.
      const revives = stored.deleted && kind === 'save';
      if (version === known.version && (fetchedAt < known.fetched_at || (pushed && revives))) return false;
    }
    const row = Object.assign(known ?? { key }, { version, fetched_at: fetchedAt, pushed: pushed ? 1 : 0 });
    this.rows.set(key, row);
    this.changed.add(row);
    return true;
  }

  async flush(): Promise<void> {
    const rows = [...this.changed].map((row) => ({ ...row, dataset_ref: this.datasetRef }));
    await upsert(this.db, 'record_versions', ['dataset_ref', 'key'], rows);
  }
}

/** A webhook's run has no sync, but what it saves counts as seen by the sync that reads the entity. */
export async function findEntitySync(
  db: Db,
  connectionRef: number,
  { versions }: RecordsWrite,
): Promise<number | undefined> {
  if (!versions) return undefined;
  const identity = { connection_ref: connectionRef, entity: versions.root };
  return (await db.knex('syncs').where(identity).first('id'))?.id;
}

/** What decides whether a record has changed: all of it but its watermark. */
export function readContent(line: Uint8Array, watermark: string | undefined): Uint8Array {
  if (watermark === undefined) return line;
  return Buffer.from(JSON.stringify({ ...JSON.parse(asBuffer(line).toString()), [watermark]: undefined }));
}
