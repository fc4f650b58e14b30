/** What a mirror keeps beside its table: its state, and the rows that were refused. */
import { SynclineError, readCode } from '../model/errors';
import {
  ID_CHARS,
  REFUSED_TABLE,
  STATE_TABLE,
  TOO_LARGE,
  type Destination,
  type MirrorState,
  type Row,
} from './destination';
import { hashText } from './rows';
import type { TableHandle } from './shape';

const NAME_CHARS = 64;

async function transact<T>(destination: Destination, table: string, work: () => Promise<T>): Promise<T> {
  await destination.begin(table);
  try {
    const result = await work();
    await destination.end('commit');
    return result;
  } catch (error) {
    await destination.end('rollback').catch(() => undefined);
    throw error;
  }
}

export class Bookkeeping {
  /** As this process last read or wrote it. */
  private stateText: string | undefined;
  hasRefused = false;

  constructor(private readonly handle: TableHandle) {}

  /** Gives `work` the table's state, and keeps the state that it answers with. */
  async open(work: (known: MirrorState | undefined) => Promise<MirrorState>): Promise<void> {
    const { destination, name } = this.handle;
    const { types, keyType, query, tableOptions = '' } = destination;
    // Under a lock that all mirrors share: on Postgres, two that make a table at once collide despite `if not exists`.
    await transact(destination, STATE_TABLE, async () => {
      const [named, text] = [`name ${keyType(NAME_CHARS)} not null`, `${types.text} not null`];
      await query(
        `create table if not exists ${STATE_TABLE} (${named}, state ${text}, primary key (name)) ${tableOptions}`,
      );
      await query(`create table if not exists ${REFUSED_TABLE}
        (${named}, id ${keyType(ID_CHARS)} not null, reason ${text}, cells ${text}, primary key (name, id)) ${tableOptions}`);
    });
    await transact(destination, name, async () => {
      this.stateText = await this.readState();
      await this.writeState(await work(this.stateText === undefined ? undefined : this.state));
      this.hasRefused = (await this.listRefused()).length > 0;
    });
  }

  get state(): MirrorState {
    return JSON.parse(this.stateText!);
  }

  /** One transaction, unless another mirror has written since this one did. */
  async change(work: () => Promise<unknown>, state?: MirrorState): Promise<void> {
    const { stateText, handle } = this;
    try {
      await transact(handle.destination, handle.name, async () => {
        if ((await this.readState()) !== stateText) {
          const message = `Another mirror is writing the table ${handle.name}; run one at a time.`;
          throw new SynclineError('mirror_conflict', message, 'conflict');
        }
        await work();
        if (state) await this.writeState(state);
      });
    } catch (error) {
      this.stateText = stateText;
      throw error;
    }
  }

  async writeState(state: MirrorState): Promise<void> {
    const text = JSON.stringify(state);
    if (text === this.stateText) return;
    const isNew = this.stateText === undefined;
    this.stateText = text;
    const sql = isNew
      ? `insert into ${STATE_TABLE} (state, name) values ($1, $2)`
      : `update ${STATE_TABLE} set state = $1 where name = $2`;
    await this.handle.destination.query(sql, [text, this.handle.name]);
  }

  async listRefused(): Promise<{ reason: string; cells: string }[]> {
    const sql = `select reason, cells from ${REFUSED_TABLE} where name = $1 order by id`;
    return (await this.handle.destination.query(sql, [this.handle.name])) as { reason: string; cells: string }[];
  }

  /** Of a row that is too large even for this table, only the reason is kept, with no cells. */
  async setAside(row: Row, reason: string): Promise<void> {
    const { destination, name } = this.handle;
    const sql = `insert into ${REFUSED_TABLE} values ($1, $2, $3, $4)`;
    this.hasRefused = true;
    await this.forgetRefused([row]);
    await destination.query(sql, [name, this.identify(row), reason, JSON.stringify(row)]).catch((error: unknown) => {
      if (readCode(error) !== TOO_LARGE) throw error;
      const advice = 'it is too large to wait, so use --reset once it fits';
      return destination.query(sql, [name, this.identify(row), `${reason}; ${advice}`, '[]']);
    });
  }

  /** Each begins with its key. */
  async forgetRefused(rows: Row[]): Promise<void> {
    if (!this.hasRefused || rows.length === 0) return;
    const ids = rows.map((row) => this.identify(row));
    await this.handle.destination.deleteIds(REFUSED_TABLE, { sql: 'name = $1', values: [this.handle.name] }, ids);
  }

  /** With no owner, every row. */
  async forgetOwner(owner: string[]): Promise<void> {
    const sql = `delete from ${REFUSED_TABLE} where name = $1 and id like $2`;
    const prefix = owner.length > 0 ? hashText(owner.join('\n')) : '';
    await this.handle.destination.query(sql, [this.handle.name, `${prefix}%`]);
  }

  private identify(row: Row): string {
    const key = row.slice(0, this.handle.key.length) as string[];
    return key.length === 1 ? key[0] : hashText(key.slice(0, -1).join('\n')) + hashText(key.at(-1)!);
  }

  async readState(): Promise<string | undefined> {
    const { destination, name } = this.handle;
    const [row] = await destination.query(`select state from ${STATE_TABLE} where name = $1`, [name]);
    return row?.state as string | undefined;
  }
}
