/** Records as rows. A value that its column cannot hold is kept beside it, never dropped. */
import { hash } from 'node:crypto';
import type { Owner } from '../model/changes';
import { SHADOWED_ID, type EntitySchema } from '../model/entities';
import type { FeedRecord } from '../model/writes';
import type { DataType } from '../../sdk';
import { UNFIT_TEXT, prepareConverters, type Converter } from './cells';
import { DELETED_COLUMN, UNFIT_COLUMN, type Column, type ColumnType, type Limits, type Row } from './destination';

/** Postgres cuts a longer name. */
const MAX_NAME_BYTES = 63;
/** The room of a number, a boolean or a time in a row, with its padding. */
const FIXED_BYTES = 15;
const VARIABLE_TYPES: ColumnType[] = ['text', 'json', 'decimal'];
const SYSTEM_NAMES = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

const COLUMN_TYPES: Record<DataType, ColumnType> = {
  ...{ string: 'text', password: 'text', picklist: 'text', reference: 'text' },
  ...{ integer: 'integer', timestamp: 'integer', double: 'double', decimal: 'decimal', boolean: 'boolean' },
  ...{ datetime: 'datetime', date: 'date', object: 'json', complex: 'json', child: 'json' },
} as const;
const INFERRED: Record<string, ColumnType> = { string: 'text', number: 'double', boolean: 'boolean' };

export const hashText = (text: string): string => hash('sha256', JSON.stringify(text), 'hex');

/** The type of column that each field of a model wants. */
export function listColumnTypes(schema: EntitySchema | undefined): Map<string, ColumnType> {
  const types = new Map<string, ColumnType>();
  for (const { apiName, isIdField, fabricated, isMultiValueField, dataType } of schema?.attributes ?? []) {
    const name = apiName === 'id' && !isIdField ? SHADOWED_ID : apiName;
    if (name !== 'id' && !fabricated) types.set(name, isMultiValueField ? 'json' : COLUMN_TYPES[dataType]);
  }
  return types;
}

/** Makes rows, and adds a column for each field that has none. */
export class RowMaker {
  private readonly indexes = new Map<string, number>();
  private readonly taken: Set<string>;
  private readonly converters: Converter[] = [];
  private readonly byType: Record<ColumnType, Converter>;
  private readonly keyChars: number[];
  /** Where a row's columns begin. */
  private readonly start: number;
  readonly columns: Column[] = [];

  constructor(
    private readonly limits: Limits,
    private readonly key: string[],
    columns: Column[],
    takenNames: string[] = [],
  ) {
    this.byType = prepareConverters(limits);
    this.keyChars = limits.keyChars(key.length);
    this.start = key.length + 1;
    const names = [...key, UNFIT_COLUMN, DELETED_COLUMN.name, ...SYSTEM_NAMES, ...takenNames];
    this.taken = new Set(names.map((name) => name.toLowerCase()));
    columns.forEach((column) => this.add({ ...column }));
  }

  declare(schema: EntitySchema | undefined): void {
    for (const [field, type] of listColumnTypes(schema)) if (!this.indexes.has(field)) this.addField(field, type);
  }

  /** Without an id, the part of the key that all of an owner's rows share. */
  toKey(owner: Owner | undefined, id?: string): string[] {
    return this.listKeyTexts(owner, id).map((text, index) => {
      const chars = this.keyChars[index];
      return text.length <= chars && !UNFIT_TEXT.test(text) ? text : `sha256:${hashText(text)}`.slice(0, chars);
    });
  }

  /** A row that is made before a column is added is shorter than those after it, until `pad`. */
  toRow(owner: Owner | undefined, record: FeedRecord): Row {
    const { start } = this;
    const row: Row = this.toKey(owner, record.id);
    const unfit: [string, unknown][] = [];
    this.listKeyTexts(owner, record.id).forEach(
      (text, index) => text === row[index] || unfit.push([this.key[index], text]),
    );
    this.pad(row);
    for (const field in record) {
      const isMetadata = field === DELETED_COLUMN.field;
      const value = isMetadata ? record._nango_metadata.deleted_at : record[field];
      if (value == null || field === 'id' || (isMetadata && !this.indexes.has(field))) continue;
      const index = this.indexes.get(field) ?? this.addField(field, INFERRED[typeof value] ?? 'json');
      const cell = index === undefined ? undefined : this.converters[index](value);
      if (cell === undefined) unfit.push([field, value]);
      if (index === undefined) continue;
      row[start + index] = cell ?? null;
      if (cell === undefined) this.columns[index].misfit ??= INFERRED[typeof value] ?? 'json';
    }
    for (const { field } of this.shedOverflow(row)) unfit.push([field, record[field]]);
    if (unfit.length > 0) row[start - 1] = JSON.stringify(Object.fromEntries(unfit));
    return row;
  }

  pad(row: Row): Row {
    while (row.length < this.start + this.columns.length) row.push(null);
    return row;
  }

  private listKeyTexts(owner: Owner | undefined, id?: string): string[] {
    const texts = this.key.length > 1 ? [owner!.integration, owner!.connection_id, owner!.variant] : [];
    if (id !== undefined) texts.push(id);
    return texts;
  }

  /** Empties the cells for which the row has no room, and answers with their columns. */
  private shedOverflow(row: Row): Column[] {
    const { start, limits } = this;
    // A key of any length fits beside this many.
    if (!limits.row || this.columns.length * limits.row.inlineBytes < limits.row.bytes / 2) return [];
    const { inlineBytes, bytes: maxBytes } = limits.row;
    let bytes = Buffer.byteLength(row.slice(0, start - 1).join());
    return this.columns.filter(({ type, field }, index) => {
      const cell = row[start + index];
      if (cell === null || field === DELETED_COLUMN.field) return false;
      const inline = type === 'text' ? Buffer.byteLength(cell as string) + 1 : inlineBytes;
      bytes += VARIABLE_TYPES.includes(type) ? Math.min(inline, inlineBytes) : FIXED_BYTES;
      if (bytes > maxBytes) row[start + index] = null;
      return bytes > maxBytes;
    });
  }

  private addField(field: string, type: ColumnType): number | undefined {
    if (this.columns.length >= this.limits.columns) return undefined;
    // All but Postgres take names that differ only in case for the same.
    const fits =
      field !== '' &&
      !UNFIT_TEXT.test(field) &&
      !this.limits.unfitName?.test(field) &&
      Buffer.byteLength(field) <= MAX_NAME_BYTES &&
      !this.taken.has(field.toLowerCase());
    const name = fits ? field : `${field.replace(/\W/g, '_').slice(0, 50)}_${hashText(field).slice(0, 8)}`;
    return this.add({ field, type, name });
  }

  private add(column: Column): number {
    this.taken.add(column.name.toLowerCase());
    this.indexes.set(column.field, this.columns.length);
    this.converters.push(this.byType[column.type]);
    return this.columns.push(column) - 1;
  }
}
