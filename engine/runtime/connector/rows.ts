/** The one way in which a connector's rows reach the store, whether a read or a webhook brought them. */
import { parseMoment } from '../../model/coerce';
import { SHADOWED_ID, valueOf, readValues, type EntitySchema, type Values } from '../../model/entities';
import type { FeedRecord } from '../../model/writes';
import type { Row } from '../../../sdk';
import { encodeRecords } from '../nango/encode-records';
import type { Scope } from '../nango/scope';

const RECORDS_PER_WRITE = 1000;

export interface Arrival {
  scope: Scope;
  schemas: Map<string, EntitySchema>;
  /** The entity whose sync the rows belong to. */
  root: string;
  /** When the request for them was made. */
  fetchedAt: number;
  /** A webhook brought them as they are. */
  pushed?: boolean;
  /** They are part of a full read, which deletes what it does not see. */
  full?: boolean;
}

interface Version {
  id: string;
  values: Values;
  time: number;
  deleted: boolean;
}

function findIdField(schema: EntitySchema): string {
  return schema.attributes.find(({ isIdField }) => isIdField)!.apiName;
}

function findWatermark(schema: EntitySchema): string {
  return schema.attributes.find(({ isWatermarkField }) => isWatermarkField)!.apiName;
}

export function readRowId(schema: EntitySchema, row: Partial<Row> | undefined): string {
  const id = row?.id ?? valueOf(row?.values ?? {}, findIdField(schema));
  if (['string', 'number', 'bigint'].includes(typeof id) && id !== '') return String(id);
  throw new Error(
    `A record of ${schema.apiName} has no id. Give every row a stable id, made with compositeId if need be.`,
  );
}

function readVersion(schema: EntitySchema, row: Row, { fetchedAt }: Arrival): Version {
  const id = readRowId(schema, row);
  const values = { ...row.values };
  values[findIdField(schema)] ??= id;
  const given = parseMoment(row.lastModified ?? unwrapDate(valueOf(values, findWatermark(schema))))?.ms;
  const fabricated = schema.attributes.some((field) => field.isWatermarkField && field.fabricated);
  return { id, values, time: fabricated ? fetchedAt : (given ?? fetchedAt), deleted: Boolean(row.deleted) };
}

function unwrapDate(value: unknown): unknown {
  return value instanceof Date ? value.getTime() : value;
}

/** Of several versions of a record in one answer, the newest. */
function keepNewest(versions: Version[]): Version[] {
  const newest = new Map<string, Version>();
  for (const version of versions) {
    if (version.time >= (newest.get(version.id)?.time ?? -Infinity)) newest.set(version.id, version);
  }
  return [...newest.values()];
}

async function getStored({ scope }: Arrival, model: string, ids: string[]): Promise<Map<string, FeedRecord>> {
  const records = ids.length === 0 ? [] : await scope.port.call('getRecordsByIds', { model, ids });
  return new Map(records.filter((record) => !record._nango_metadata.deleted_at).map((record) => [record.id, record]));
}

/** Saves the children in one field as records of their own, and leaves their ids in the field. */
async function saveChildren(
  arrival: Arrival,
  parent: EntitySchema,
  field: string,
  child: EntitySchema,
  versions: Version[],
): Promise<void> {
  const stored = await getStored(
    arrival,
    parent.apiName,
    versions.map(({ id }) => id),
  );
  const owner = child.parent!.field;
  // A child's own time says nothing of when it joined or left the list.
  const version = (id: string, values: Values, deleted = false): Version => ({
    id,
    values,
    deleted,
    time: arrival.fetchedAt,
  });
  const present: Version[] = [];
  const [left, untold] = [new Map<string, string>(), new Map<string, string>()];

  for (const { id, values, time, deleted } of versions) {
    const before = stored.get(id);
    const earlier = [before?.[field] ?? []].flat().map(String);
    const isOld = arrival.pushed && time < (parseMoment(before?.[findWatermark(parent)])?.ms ?? -Infinity);
    const list = deleted ? [] : valueOf(values, field);
    if (list === undefined || isOld) {
      values[field] = before?.[field];
      for (const childId of arrival.full ? earlier : []) untold.set(childId, id);
      continue;
    }
    const items = [list ?? []].flat() as Values[];
    const rows = items.map((item) => (typeof item?.values === 'object' && 'id' in item ? item : { values: item }));
    const children = (rows as unknown as Row[]).map((row) => readVersion(child, row, arrival));
    for (const each of children) present.push(version(each.id, { ...each.values, [owner]: id }, each.deleted));
    const ids = new Set(children.filter((each) => !each.deleted).map((each) => each.id));
    values[field] = [...ids];
    for (const childId of earlier) if (!ids.has(childId)) left.set(childId, id);
  }

  for (const { id } of present) [left, untold].forEach((ids) => ids.delete(id));
  for (const [id, values] of await getStored(arrival, child.apiName, [...left.keys(), ...untold.keys()])) {
    // A child that has moved to another parent stays. One whose list was left out must still count as seen.
    if (left.has(id) && String(values[owner]) === left.get(id)) present.push(version(id, {}, true));
    else if (untold.has(id)) present.push(version(id, readValues(values)));
  }
  await saveVersions(arrival, child, present);
}

async function saveVersions(arrival: Arrival, schema: EntitySchema, all: Version[]): Promise<void> {
  const { scope, schemas, root, fetchedAt, pushed } = arrival;
  const model = schema.apiName;
  const shadowed = findIdField(schema) !== 'id' && schema.attributes.some(({ apiName }) => apiName === 'id');
  const newest = keepNewest(all);
  for (let start = 0; start < newest.length; start += RECORDS_PER_WRITE) {
    const versions = newest.slice(start, start + RECORDS_PER_WRITE);
    for (const { apiName, dataType, referenceTo } of schema.attributes) {
      const child = dataType === 'child' ? schemas.get(referenceTo!) : undefined;
      if (child?.parent?.entity === model) await saveChildren(arrival, schema, apiName, child, versions);
    }
    for (const kind of ['save', 'delete'] as const) {
      const some = versions.filter(({ deleted }) => deleted === (kind === 'delete'));
      if (some.length === 0) continue;
      const records = some.map(({ id, values }) => ({ ...values, ...(shadowed && { [SHADOWED_ID]: values.id }), id }));
      const { maxRecordBytes } = scope.invocation;
      const encoded = encodeRecords(records, { member: 'read', model, maxRecordBytes, accept: () => true });
      const times = some.map(({ time }) => Math.floor(time));
      const watermark = findWatermark(schema);
      await scope.port.write({ kind, model, ...encoded, versions: { root, watermark, times, fetchedAt, pushed } });
    }
  }
}

export function saveRows(arrival: Arrival, schema: EntitySchema, rows: Row[]): Promise<void> {
  return saveVersions(
    arrival,
    schema,
    rows.map((row) => readVersion(schema, row, arrival)),
  );
}
