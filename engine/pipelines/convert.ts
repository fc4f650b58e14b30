import { canonical, coerce, isBlank } from '../model/coerce';
import { valueOf, type Values } from '../model/entities';
import { CONNECTION_ID_FIELD, otherSide, type Side } from '../model/pipeline-spec';
import { flowsFrom, type MappedField } from './mapping';
import { linkEvent, type PageWork } from './page-work';

const MASK = '********';

/** A value as the other side takes it, why it cannot, or the link that it needs first. */
export type Converted = { value: unknown } | { error: string } | { waitsFor: string; reason: string };

/** A record's canonical values, by the key of the mapped field. */
export type Mapped = Record<string, unknown>;

export function pickMapped({ track, cycle }: PageWork, side: Side, values: Values): Mapped {
  const read = (name: string): unknown =>
    side === 'source' && name === CONNECTION_ID_FIELD ? cycle.sourceConnectionId : valueOf(values, name);
  return Object.fromEntries(
    track.mapping.fields.map((field) => [field.key, canonical(field[side], read(field[side].apiName))]),
  );
}

async function transformAll(work: PageWork, from: Side, field: MappedField, values: unknown[]): Promise<Converted[]> {
  const asked = values.flatMap((value, place) => (value === undefined ? [] : [{ value, place }]));
  const call = { entity: work.track.mapping.index, field: field.spec.from, from };
  const results = asked.length > 0 ? await work.cycle.transform(asked.map(({ value }) => ({ ...call, value }))) : [];
  const converted: Converted[] = values.map(() => ({ value: undefined }));
  for (const [index, { place }] of asked.entries()) {
    const { value, error } = results[index];
    const cause = field.secret ? '' : `: ${error}`;
    converted[place] =
      error === undefined ? { value } : { error: `The transform of "${field.spec.from}" failed${cause}` };
  }
  return converted;
}

async function translateAll(work: PageWork, from: Side, field: MappedField, values: unknown[]): Promise<Converted[]> {
  const to = otherSide(from);
  const mappingRef = work.cycle.mappingRefs.get(field.via!)!;
  const listIds = (value: unknown): string[] => (isBlank(value) ? [] : [value].flat().map(String));
  const links = await work.cycle.store.ledger.getLinks(mappingRef, from, values.flatMap(listIds));
  const counterparts = new Map(links.filter((link) => !link.gone[to]).map(({ ids }) => [ids[from], ids[to]]));
  return values.map((value) => {
    if (isBlank(value)) return { value: typeof value === 'string' ? null : value };
    const id = listIds(value).find((each) => !counterparts.get(each));
    if (id === undefined) {
      const translated = listIds(value).map((each) => counterparts.get(each));
      return { value: Array.isArray(value) ? translated : translated[0] };
    }
    const reason = `"${field[from].apiName}" refers to the record ${id}, which has no counterpart in the ${to} (${field.via}).`;
    return { waitsFor: linkEvent(mappingRef, { side: from, id }), reason };
  });
}

/** Converts records of one side for the other: transforms, then references, then types. Fields are by key. */
export async function convertAll(
  work: PageWork,
  from: Side,
  records: Mapped[],
  fields = work.track.mapping.fields.filter((field) => flowsFrom(from, field.spec)),
): Promise<Record<string, Converted>[]> {
  const converted = records.map((): Record<string, Converted> => ({}));
  if (records.length === 0) return converted;
  for (const field of fields) {
    const values = records.map((record) => record[field.key]);
    let results: Converted[] = values.map((value) => ({ value }));
    if (field.spec.transform) results = await transformAll(work, from, field, values);
    if (field.via) results = await translateAll(work, from, field, values);
    for (const [index, result] of results.entries()) {
      const target = field[otherSide(from)];
      converted[index][field.key] = 'value' in result ? coerce(target, result.value, field.secret) : result;
    }
  }
  return converted;
}

export function valueIn(converted: Converted | undefined): unknown {
  return converted && 'value' in converted ? converted.value : undefined;
}

export function maskValue(field: MappedField, value: unknown): unknown {
  return field.secret && value != null ? MASK : value;
}

/** The values of a write to `side`, fit to be shown. */
export function maskValues(fields: MappedField[], side: Side, values: Values): Values {
  const secrets = new Set(fields.filter(({ secret }) => secret).map((field) => field[side].apiName));
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, secrets.has(name) ? MASK : value]));
}

/** A provider may quote in its refusal the password that it was sent. */
export function maskText(fields: MappedField[], side: Side, values: Values, text: string): string {
  return fields
    .filter(({ secret }) => secret)
    .flatMap((field) => [valueOf(values, field[side].apiName)].flat())
    .filter((value) => !isBlank(value))
    .map(String)
    .flatMap((value) => [
      value,
      JSON.stringify(value).slice(1, -1),
      new URLSearchParams({ v: value }).toString().slice(2),
    ])
    .reduce((rest, value) => rest.replaceAll(value, MASK), text);
}
