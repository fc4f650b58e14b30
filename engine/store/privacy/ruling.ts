/** The field rules of one dataset, ready to be applied. */
import { createHmac } from 'node:crypto';
import { canonicalJson } from '../../model/canonical-json';
import { applyRule, type RulePaths } from '../../model/field-rules';
import { isRecord } from '../../support/is-record';
import { maskSecrets } from '../../support/secrets';
import { asBuffer } from '../db/cipher';
import type { Db } from '../db/db';
import type { QuarantineEntry } from '../records/quarantine';
import { queryConnections } from '../db/sql';
import { readSalt } from '../records/record-hash';

const PREFIX = 'hashed:';
/** In hex digits. The seal is how a value that is hashed already is told from one that only looks so. */
const [DIGEST, SEAL] = [48, 16];
/** Masking a shorter value would garble a reason. */
const MIN_MASKED_CHARS = 3;

/** Each gives its argument as it may be stored. */
export interface Ruling {
  /** A record's JSON. */
  applyToLine(line: Uint8Array): Uint8Array;
  applyToEntry(entry: QuarantineEntry): QuarantineEntry;
}

function listTexts(value: unknown): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(listTexts);
  return typeof value === 'string' || typeof value === 'number' ? [String(value)] : [];
}

function ruleEntry(entry: QuarantineEntry, paths: RulePaths, hashValue: (value: unknown) => string): QuarantineEntry {
  const held = { record: entry.record };
  const toHeld = (path: string): string => `record.${path}`;
  const [drop, hash] = [paths.drop.map(toHeld), paths.hash.map(toHeld)];
  // No path finds a field in a row that could not be read, or in a record that was too large and is kept as text.
  const names = isRecord(entry.record) ? Object.keys(entry.record).join() : undefined;
  if (names === undefined) hash.push('record');
  else if (names === 'text' || names === 'cells') hash.push(toHeld(names));
  const before = listTexts(held);
  applyRule(held, { drop, hash }, hashValue);
  const kept = new Set(listTexts(held));
  const quoted = before.filter((text) => text.length >= MIN_MASKED_CHARS && !kept.has(text));
  return { ...entry, ...held, reason: maskSecrets(entry.reason, quoted) };
}

/** The integration's rule and the connection's own, as one. */
export async function findPaths(
  db: Db,
  connectionRef: number,
  model: string,
): Promise<(RulePaths & { environmentRef: number }) | undefined> {
  const rows: { paths: string; environment_ref: number }[] = await queryConnections(db)
    .join('field_rules as f', 'f.integration_ref', 'i.id')
    .where({ 'c.id': connectionRef, 'f.model': model })
    .whereRaw('(f.connection_ref is null or f.connection_ref = c.id)')
    .select('f.paths', 'i.environment_ref');
  if (rows.length === 0) return undefined;
  const rules: RulePaths[] = rows.map(({ paths }) => JSON.parse(paths));
  return {
    environmentRef: rows[0].environment_ref,
    drop: rules.flatMap(({ drop }) => drop),
    hash: rules.flatMap(({ hash }) => hash),
  };
}

/** Ask while holding the dataset's lock: a rule that comes later then finds these records when it rewrites. */
export async function findRuling(db: Db, connectionRef: number, model: string): Promise<Ruling | undefined> {
  const paths = await findPaths(db, connectionRef, model);
  if (!paths) return undefined;
  const salt = await readSalt(db);
  const key = createHmac('sha256', salt).update(`field rules ${paths.environmentRef}`).digest();
  const sign = (text: string, digits: number): string =>
    createHmac('sha256', key).update(text).digest('hex').slice(0, digits);
  const seal = (digest: string): string => PREFIX + digest + sign(PREFIX + digest, SEAL);
  const isHashed = (value: unknown): value is string =>
    typeof value === 'string' && value.startsWith(PREFIX) && value === seal(value.slice(PREFIX.length, -SEAL));
  const hashValue = (value: unknown): string => (isHashed(value) ? value : seal(sign(canonicalJson(value), DIGEST)));
  return {
    applyToLine(line) {
      const record: unknown = JSON.parse(asBuffer(line).toString());
      applyRule(record, paths, hashValue);
      return Buffer.from(canonicalJson(record));
    },
    applyToEntry: (entry) => ruleEntry(entry, paths, hashValue),
  };
}
