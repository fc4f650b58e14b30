/** What a mirror needs of the user's database. */

export type ColumnType = 'text' | 'integer' | 'double' | 'decimal' | 'boolean' | 'datetime' | 'date' | 'json';

export interface Column {
  /** The record's field. */
  field: string;
  name: string;
  type: ColumnType;
  /** The type of a value that did not fit. A reset takes it, unless the model says otherwise. */
  misfit?: ColumnType;
}

/** Kept in the user's database, so that it commits with the rows. */
export interface MirrorState {
  /** Names the dataset. */
  source: string;
  cursor?: string;
  /** Beside the key and `UNFIT_COLUMN`. */
  columns: Column[];
  /** How many records had been pruned when their turn came, since the last reset. */
  missed?: number;
  /** MySQL commits before each change to a table, so such a change is noted first, and finished after a crash. */
  unfinished?: 'rebuilding' | 'growing';
}

export type Cell = string | number | null;

/** The key, the unfit values, and then a cell for each of the state's columns. */
export type Row = Cell[];

/** The key of a table that holds one connection, and of one that holds all. */
export const KEYS = { one: ['id'], all: ['_integration', '_connection_id', '_variant', 'id'] };

/** A column as the database describes it. */
export interface FoundColumn {
  name: string;
  type: string;
  isKey: boolean;
  /** It takes no null and has no default. */
  isRequired: boolean;
}

export const STATE_TABLE = '_syncline_mirrors';
/** The records that a constraint of the user's has refused. They are tried again after each pass. */
export const REFUSED_TABLE = '_syncline_refused';
/** The code of the error for a statement that is too large to send. It leaves the transaction open. */
export const TOO_LARGE = 'statement_too_large';
/** JSON of the values that their columns cannot hold. */
export const UNFIT_COLUMN = '_syncline_unfit';
/** Only a table that keeps deleted records has it. No record's own field has this name. */
export const DELETED_COLUMN: Column = { field: '_nango_metadata', name: '_deleted_at', type: 'datetime' };

/** What a database cannot hold. A value beyond these goes into `UNFIT_COLUMN`. */
export interface Limits {
  tableNameBytes: number;
  columns: number;
  /** The characters of each column of a key with this many. A longer text is stored as its hash. */
  keyChars(columns: number): number[];
  /** A row's room, and how much of it a text takes at most, since a longer one is moved out of the row. */
  row?: { bytes: number; inlineBytes: number };
  /** Digits before and after the point. */
  decimal?: [number, number];
  /** It would round a finer time. */
  microseconds?: boolean;
  /** It parses JSON, and then refuses NUL, half a character, and nesting beyond this depth. */
  jsonDepth?: number;
  /** Column names that it refuses. */
  unfitName?: RegExp;
}

/** Well inside the 2,700 bytes of an index entry on Postgres. */
export const ID_CHARS = 600;

export const USUAL_LIMITS: Limits = {
  tableNameBytes: 63,
  // Postgres allows 1,600 and SQLite 2,000. A record that is really a map would soon have them all.
  columns: 500,
  keyChars: (columns) => Array(columns).fill(ID_CHARS),
};

export interface Upsert {
  table: string;
  key: string[];
  /** What follows the key in each row. Other columns stay as they are. */
  columns: Pick<Column, 'name' | 'type'>[];
  rows: Row[];
}

/** What differs between the databases. Statements number their parameters as `$1`, each once and in order. */
export interface Destination {
  /** As `listColumns` gives them. */
  types: Record<ColumnType, string>;
  limits: Limits;
  /** The type of a key's column, in which two texts are the same only if their bytes are. */
  keyType(chars: number): string;
  /** What follows the columns in `create table`. */
  tableOptions?: string;
  query(sql: string, values?: Cell[]): Promise<Record<string, unknown>[]>;
  /** Begins a transaction that no other mirror of the table can run beside. */
  begin(table: string): Promise<void>;
  end(how: 'commit' | 'rollback'): Promise<void>;
  /** None if there is no such table. */
  listColumns(table: string): Promise<FoundColumn[]>;
  /** Changes the type of a column of an empty table, and keeps the indexes on it. */
  retype(table: string, column: string, type: string): Promise<void>;
  /** Where one statement for all is much quicker than one for each. */
  addColumns?(table: string, definitions: string[]): Promise<void>;
  /** Where a statement cannot take an ISO time as it is. */
  spellTime?(time: string): string;
  /** Whether a row has been refused, by a constraint or for its size. */
  isRefusal(error: unknown): boolean;
  upsert(rows: Upsert): Promise<void>;
  /** Deletes the rows with these ids, of those that meet `ofOwner`. */
  deleteIds(table: string, ofOwner: { sql: string; values: string[] }, ids: string[]): Promise<void>;
  close(): Promise<void>;
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** The statement around the rows, as all but MySQL spell it. */
export function frameUpsert({ table, key, columns }: Upsert): [insert: string, orUpdate: string] {
  const names = columns.map(({ name }) => quote(name));
  return [
    `insert into ${quote(table)} (${[...key, ...names].join()})`,
    `on conflict (${key.join()}) do update set ${names.map((name) => `${name} = excluded.${name}`).join()}`,
  ];
}

/** The type of each cell of the rows. */
export function listCellTypes({ key, columns }: Upsert): ColumnType[] {
  return [...key.map(() => 'text' as const), ...columns.map(({ type }) => type)];
}
