/** A table in the user's own database that holds one model. */
import { SynclineError } from '../../common/errors';

export type ColumnType = 'text' | 'integer' | 'double' | 'decimal' | 'boolean' | 'datetime' | 'date' | 'json';

export interface Column {
  /** The record's field. */
  field: string;
  name: string;
  type: ColumnType;
}

/** Kept in the user's database, so that it commits with the rows. */
export interface MirrorState {
  /** Names the dataset. */
  source: string;
  cursor?: string;
  /** Beside `id` and `UNFIT_COLUMN`. */
  columns: Column[];
}

export type Cell = string | number | null;

export interface MirrorPage {
  /** The id, the unfit values, and then a cell for each of the state's columns. */
  rows: Cell[][];
  deletedIds: string[];
  state: MirrorState;
}

export const STATE_TABLE = '_syncline_mirrors';
/** JSON of the values that their columns cannot hold. */
export const UNFIT_COLUMN = '_syncline_unfit';

/** What differs between the databases. Statements number their parameters as `$1`. */
export interface Driver {
  dialect: 'sqlite' | 'postgres';
  types: Record<ColumnType, string>;
  query(sql: string, values?: Cell[]): Promise<Record<string, unknown>[]>;
  /** Begins a transaction that no other mirror of the table can run beside. */
  begin(table: string): Promise<void>;
  hasTable(name: string): Promise<boolean>;
  /** Runs `insert` and `orUpdate`, with the rows between them. */
  upsert(insert: string, orUpdate: string, types: ColumnType[], rows: Cell[][]): Promise<void>;
  deleteIds(table: string, ids: string[]): Promise<void>;
  close(): Promise<void>;
}

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export class MirrorTable {
  /** As this process last read or wrote it. */
  private stateText: string | undefined;
  private columnCount = 0;

  constructor(
    readonly driver: Driver,
    readonly name: string,
  ) {}

  /** Finds the table, or makes it. `reset` empties it. */
  async open(source: string, reset: boolean): Promise<MirrorState> {
    const { driver, name } = this;
    // Under a lock that all mirrors share: on Postgres, two that make the table at once collide despite `if not exists`.
    const create = `create table if not exists ${STATE_TABLE} (name text primary key, state text not null)`;
    await this.transact(() => driver.query(create), STATE_TABLE);
    return this.transact(async () => {
      const [text, exists] = [await this.readState(), await driver.hasTable(name)];
      const known: MirrorState | undefined = exists && text ? JSON.parse(text) : undefined;
      if (exists && !known) {
        throw new SynclineError(
          'table_exists',
          `The table ${name} exists and is not a mirror; choose another with --table.`,
        );
      }
      if (known && known.source !== source) {
        throw new SynclineError(
          'table_in_use',
          `The table ${name} mirrors ${known.source}; choose another with --table.`,
        );
      }
      if (!known)
        await driver.query(`create table ${quote(name)} (id text not null primary key, ${UNFIT_COLUMN} text)`);
      else if (reset) await driver.query(`delete from ${quote(name)}`);
      const state = { source, columns: known?.columns ?? [], cursor: reset ? undefined : known?.cursor };
      await this.writeState(state);
      return state;
    });
  }

  /** Adds the new columns, writes the rows and moves the cursor, all or nothing. */
  async apply({ rows, deletedIds, state }: MirrorPage): Promise<void> {
    const { driver, name } = this;
    await this.transact(async () => {
      if ((await this.readState()) !== this.stateText) {
        throw new SynclineError(
          'mirror_conflict',
          `Another mirror is writing the table ${name}; run one at a time.`,
          409,
        );
      }
      for (const column of state.columns.slice(this.columnCount)) {
        await driver.query(`alter table ${quote(name)} add column ${quote(column.name)} ${driver.types[column.type]}`);
      }
      const names = [UNFIT_COLUMN, ...state.columns.map((column) => quote(column.name))];
      const orUpdate = `on conflict (id) do update set ${names.map((each) => `${each} = excluded.${each}`).join()}`;
      const types: ColumnType[] = ['text', 'text', ...state.columns.map(({ type }) => type)];
      if (rows.length > 0)
        await driver.upsert(`insert into ${quote(name)} (id, ${names.join()})`, orUpdate, types, rows);
      if (deletedIds.length > 0) await driver.deleteIds(quote(name), deletedIds);
      await this.writeState(state);
    });
  }

  private async readState(): Promise<string | undefined> {
    const [row] = await this.driver.query(`select state from ${STATE_TABLE} where name = $1`, [this.name]);
    return row?.state as string | undefined;
  }

  private async writeState(state: MirrorState): Promise<void> {
    [this.stateText, this.columnCount] = [JSON.stringify(state), state.columns.length];
    const sql = `insert into ${STATE_TABLE} values ($1, $2) on conflict (name) do update set state = excluded.state`;
    await this.driver.query(sql, [this.name, this.stateText]);
  }

  private async transact<T>(work: () => Promise<T>, table: string = this.name): Promise<T> {
    await this.driver.begin(table);
    try {
      const result = await work();
      await this.driver.query('commit');
      return result;
    } catch (error) {
      await this.driver.query('rollback').catch(() => undefined);
      throw error;
    }
  }
}
