/** A table in the user's own database that holds one model. */
import { SynclineError, readMessage } from '../model/errors';
import { Bookkeeping } from './bookkeeping';
import {
  DELETED_COLUMN,
  STATE_TABLE,
  UNFIT_COLUMN,
  quote,
  type Column,
  type ColumnType,
  type MirrorState,
  type Row,
} from './destination';
import type { TablePage } from './page';
import { addColumns, checkShape, emptyTable, listMissing, reshapeTable, type TableHandle } from './shape';

export interface Opening {
  source: string;
  keepsDeleted: boolean;
  /** Empty the table, and give each column the type that `choose` wants. */
  reset?: { choose(column: Column): ColumnType };
}

const CLEARED_IDS_PER_READ = 1000;

const isDeletedColumn = ({ field }: Column): boolean => field === DELETED_COLUMN.field;

export class MirrorTable {
  private readonly books: Bookkeeping;
  private keepsDeleted = false;
  /** The names that the table had when it was opened, the user's own columns among them. */
  foreignNames: string[] = [];

  constructor(private readonly handle: TableHandle) {
    this.books = new Bookkeeping(handle);
  }

  /** Throws if the table is another's. */
  async check(source: string): Promise<void> {
    const { destination, name } = this.handle;
    if ((await destination.listColumns(name)).length === 0) return;
    const hasBooks = (await destination.listColumns(STATE_TABLE)).length > 0;
    const text = hasBooks ? await this.books.readState() : undefined;
    this.checkOwner(text && JSON.parse(text), true, source);
  }

  /** Finds the table, or makes it. */
  async open({ source, keepsDeleted, reset }: Opening): Promise<MirrorState> {
    const { handle, books } = this;
    this.keepsDeleted = keepsDeleted;
    await books.open(async (noted) => {
      const found = await handle.destination.listColumns(handle.name);
      const known = found.length > 0 ? noted : undefined;
      this.checkOwner(known, found.length > 0, source);
      this.foreignNames = found.map(({ name }) => name);
      if (known && !reset && known.unfinished !== 'rebuilding') {
        if (known.columns.some(isDeletedColumn) !== keepsDeleted) {
          const message = `The table ${handle.name} was made with --deleted ${keepsDeleted ? 'remove' : 'keep'}; --reset changes that.`;
          throw new SynclineError('table_changed', message);
        }
        if (!known.unfinished) checkShape(handle, known.columns, found);
        return known;
      }
      const columns = (known?.columns ?? [])
        .filter((column) => !isDeletedColumn(column) && !(keepsDeleted && column.name === DELETED_COLUMN.name))
        .map(({ misfit, ...column }) => ({ ...column, type: reset?.choose({ ...column, misfit }) ?? column.type }));
      const state: MirrorState = {
        source,
        columns: keepsDeleted ? [DELETED_COLUMN, ...columns] : columns,
        unfinished: 'rebuilding',
      };
      await books.writeState(state);
      await books.forgetOwner([]);
      await emptyTable(handle, state.columns, found);
      return state;
    });
    await this.finishShape();
    return books.state;
  }

  /** Adds the new columns, writes the rows and moves the cursor. The cursor is never ahead of the rows. */
  async apply({ clearedOwners, deletedKeys, marks, rows }: TablePage, state: MirrorState): Promise<void> {
    const { books } = this;
    const changes = [...deletedKeys, ...marks, ...rows];
    const last = books.state;
    if (state.columns.length > last.columns.length) {
      await books.change(async () => {}, { ...last, columns: state.columns, unfinished: 'growing' });
      await this.finishShape();
    }
    const refusal = await this.tryChange(async () => {
      for (const owner of clearedOwners) await this.clear(owner);
      await this.write(changes, state.columns);
    }, state);
    if (refusal === undefined) return;
    for (const owner of clearedOwners) await this.clearOrSetAside(owner);
    if (changes.length > 0) await this.writeOrSetAside(changes, state.columns);
    await books.change(async () => {}, state);
  }

  /** Tries the refused rows again, since what was in their way may have gone. Answers why each of the rest is refused. */
  async retryRefused(columns: Column[]): Promise<string[]> {
    const { handle, books } = this;
    const width = handle.key.length + 1 + columns.length;
    let refused = books.hasRefused ? await books.listRefused() : [];
    for (let before = Infinity; refused.length > 0 && refused.length < before; refused = await books.listRefused()) {
      before = refused.length;
      const rows = refused
        .map(({ cells }): Row => JSON.parse(cells))
        .filter((row) => row.length > 0)
        .map((row): Row => (this.classify(row) === 'row' ? Object.assign(Array(width).fill(null), row) : row));
      // Rows that have swapped their values are in each other's way, so all are blanked first.
      const blanks = rows.map((row) => [...row].fill(null, handle.key.length));
      const refusal = await this.tryChange(async () => {
        await this.write(blanks, columns);
        await this.write(rows, columns);
      });
      if (refusal !== undefined) await this.writeOrSetAside(rows, columns);
    }
    return refused.map(({ reason }) => reason);
  }

  private checkOwner(known: MirrorState | undefined, exists: boolean, source: string): void {
    const { name } = this.handle;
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
  }

  /** Makes the changes to the table that its state has announced. */
  private async finishShape(): Promise<void> {
    const { handle, books } = this;
    const { unfinished, ...state } = books.state;
    if (!unfinished) return;
    await books.change(async () => {
      const found = await handle.destination.listColumns(handle.name);
      if (unfinished === 'rebuilding') await reshapeTable(handle, state.columns, found);
      else await addColumns(handle, listMissing(state.columns, found));
    }, state);
  }

  /** One transaction. Answers why the database has refused it, if it has. */
  private async tryChange(work: () => Promise<unknown>, state?: MirrorState): Promise<string | undefined> {
    try {
      await this.books.change(work, state);
      return undefined;
    } catch (error) {
      if (!this.handle.destination.isRefusal(error)) throw error;
      return readMessage(error);
    }
  }

  /** The condition for an owner's rows. */
  private matchOwner(firstParameter = 1): string {
    const columns = this.handle.key.slice(0, -1);
    return columns.map((column, index) => `${column} = $${index + firstParameter}`).join(' and ') || '1 = 1';
  }

  private async clear(owner: string[]): Promise<void> {
    await this.handle.destination.query(`delete from ${quote(this.handle.name)} where ${this.matchOwner()}`, owner);
    await this.books.forgetOwner(owner);
  }

  /** A clear that is refused becomes the deletion of each row, so that only the rows that are held have to wait. */
  private async clearOrSetAside(owner: string[]): Promise<void> {
    const { handle, books } = this;
    if ((await this.tryChange(() => this.clear(owner))) === undefined) return;
    await books.change(() => books.forgetOwner(owner));
    const sql = `select id from ${quote(handle.name)} where ${this.matchOwner()} and id > $${owner.length + 1}
      order by id limit ${CLEARED_IDS_PER_READ}`;
    for (let after = ''; ;) {
      const ids = (await handle.destination.query(sql, [...owner, after])).map(({ id }) => id as string);
      if (ids.length === 0) return;
      const deletions = ids.map((id) => [...owner, id]);
      await this.writeOrSetAside(deletions, []);
      after = ids.at(-1)!;
    }
  }

  /** Halves the changes until those that the database refuses stand alone. */
  private async writeOrSetAside(changes: Row[], columns: Column[]): Promise<void> {
    let refusal = await this.tryChange(() => this.write(changes, columns));
    if (refusal === undefined) return;
    if (changes.length > 1) {
      await this.writeOrSetAside(changes.slice(0, changes.length >> 1), columns);
      return this.writeOrSetAside(changes.slice(changes.length >> 1), columns);
    }
    const [row] = changes;
    if (this.classify(row) === 'mark') refusal = await this.tryChange(() => this.markExisting(row));
    if (refusal !== undefined) await this.books.change(() => this.books.setAside(row, refusal));
  }

  /** A mark has no values, so a column that takes no null refuses its upsert even where the row exists. */
  private async markExisting(mark: Row): Promise<void> {
    const { destination, name, key } = this.handle;
    const time = mark.at(-1) as string;
    const sql = `update ${quote(name)} set ${DELETED_COLUMN.name} = $1 where ${this.matchOwner(2)} and id = $${key.length + 1}`;
    await destination.query(sql, [destination.spellTime?.(time) ?? time, ...mark.slice(0, -1)]);
    await this.books.forgetRefused([mark]);
  }

  /** A page's deleted keys, marks and rows are told apart by their length, which holds in `REFUSED_TABLE` too. */
  private classify({ length }: Row): 'deletion' | 'mark' | 'row' {
    const { key } = this.handle;
    return length === key.length ? 'deletion' : this.keepsDeleted && length === key.length + 1 ? 'mark' : 'row';
  }

  /** Deletions go first, since a new row may take a unique value that a deleted one had. */
  private async write(changes: Row[], columns: Column[]): Promise<void> {
    const { destination, name: table, key } = this.handle;
    const [deletions, marks, rows] = (['deletion', 'mark', 'row'] as const).map((kind) =>
      changes.filter((row) => this.classify(row) === kind),
    );
    const byOwner = new Map<string, string[]>();
    for (const deleted of deletions) {
      const owner = JSON.stringify(deleted.slice(0, -1));
      (byOwner.get(owner) ?? byOwner.set(owner, []).get(owner)!).push(deleted.at(-1) as string);
    }
    for (const [owner, ids] of byOwner)
      await destination.deleteIds(table, { sql: this.matchOwner(), values: JSON.parse(owner) }, ids);
    if (marks.length > 0) await destination.upsert({ table, key, columns: [DELETED_COLUMN], rows: marks });
    if (rows.length > 0)
      await destination.upsert({ table, key, columns: [{ name: UNFIT_COLUMN, type: 'text' }, ...columns], rows });
    await this.books.forgetRefused(changes);
  }
}
