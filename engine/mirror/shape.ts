/** Keeping a table's columns as the mirror needs them, whatever has been done to it by hand. */
import { SynclineError } from '../model/errors';
import { UNFIT_COLUMN, quote, type Column, type Destination, type FoundColumn } from './destination';

/** A table of an open database, which may not exist yet. */
export interface TableHandle {
  destination: Destination;
  name: string;
  key: string[];
}

/** The type of each column of the key. */
function listKeyTypes({ destination, key }: TableHandle): string[] {
  return destination.limits.keyChars(key.length).map(destination.keyType);
}

/** What keeps the table from taking any row at all. */
function findDamage(handle: TableHandle, columns: Column[], found: FoundColumn[]): string | undefined {
  const [keys, types] = [found.filter(({ isKey }) => isKey), listKeyTypes(handle)];
  if (keys.length !== types.length || keys.some(({ name, type }) => type !== types[handle.key.indexOf(name)]))
    return `its key is no longer the text "${handle.key.join('", "')}"`;
  if (!found.some(({ name }) => name === UNFIT_COLUMN)) return `its column "${UNFIT_COLUMN}" is gone`;
  const foreign = found.find(
    (each) => each.isRequired && !each.isKey && !columns.some(({ name }) => name === each.name),
  );
  return foreign && `its column "${foreign.name}" needs a value that no record has`;
}

export function listMissing(columns: Column[], found: FoundColumn[]): Column[] {
  return columns.filter(({ name }) => !found.some((each) => each.name === name));
}

/** A column that the user has given another type may be what they want, so only a reset changes it back. */
export function checkShape(handle: TableHandle, columns: Column[], found: FoundColumn[]): void {
  const [gone] = listMissing(columns, found);
  const damage = findDamage(handle, columns, found) ?? (gone && `its column "${gone.name}" is gone`);
  if (damage)
    throw new SynclineError('table_changed', `The table ${handle.name} was changed: ${damage}. --reset rebuilds it.`);
}

export async function addColumns({ destination, name }: TableHandle, columns: Column[]): Promise<void> {
  const definitions = columns.map((column) => `${quote(column.name)} ${destination.types[column.type]}`);
  if (definitions.length > 0 && destination.addColumns) return destination.addColumns(name, definitions);
  for (const definition of definitions) await destination.query(`alter table ${quote(name)} add column ${definition}`);
}

/** Leaves an empty table. Where it can, it keeps the table itself, with its indexes and grants. */
export async function emptyTable(handle: TableHandle, columns: Column[], found: FoundColumn[]): Promise<void> {
  const { destination, name, key } = handle;
  if (found.length > 0 && !findDamage(handle, columns, found)) {
    await destination.query(`delete from ${quote(name)}`);
    return;
  }
  const keyColumns = listKeyTypes(handle).map((type, index) => `${key[index]} ${type} not null`);
  await destination.query(`drop table if exists ${quote(name)}`);
  await destination.query(`create table ${quote(name)} (${keyColumns.join()}, ${UNFIT_COLUMN} ${destination.types.text},
    primary key (${key.join()})) ${destination.tableOptions ?? ''}`);
}

/** Gives an empty table these columns. */
export async function reshapeTable(handle: TableHandle, columns: Column[], found: FoundColumn[]): Promise<void> {
  const { destination } = handle;
  for (const { name, type } of columns) {
    const [had, wanted] = [found.find((each) => each.name === name)?.type, destination.types[type]];
    if (had !== undefined && had !== wanted) await destination.retype(handle.name, name, wanted);
  }
  await addColumns(handle, listMissing(columns, found));
}
