/** MySQL 8 and MariaDB. */
import { hash } from 'node:crypto';
import { createConnection, escape } from 'mysql2/promise';
import { SynclineError, readCode } from '../../model/errors';
import {
  ID_CHARS,
  TOO_LARGE,
  listCellTypes,
  quote,
  type Cell,
  type Destination,
  type FoundColumn,
  type Limits,
} from '../destination';
import { CONNECT_MS, IDLE_MS, STATEMENT_MS } from './timeouts';

/** Far below the usual `max_allowed_packet`. */
const STATEMENT_CHARS = 2 ** 20;
const PACKET_HEADER_BYTES = 16;
/** The usual binary collations take "a" and "a " for the same. These are MySQL's and MariaDB's that do not. */
const EXACT_COLLATIONS = ['utf8mb4_0900_bin', 'utf8mb4_nopad_bin'];

const LIMITS: Limits = {
  tableNameBytes: 64,
  // InnoDB refuses a table whose row could pass 8,126 bytes, and counts 41 for each text.
  columns: 180,
  row: { bytes: 7800, inlineBytes: 41 },
  // A key has 3,072 bytes, and each character counts as four.
  keyChars: (columns) => (columns === 1 ? [ID_CHARS] : [128, 255, 64, 320]),
  decimal: [35, 30],
  microseconds: true,
  jsonDepth: 30,
  unfitName: /\s$|[\u{10000}-\u{10ffff}]|^(db_row_id|db_trx_id|db_roll_ptr|fts_doc_id)$/iu,
};

const spellTime = (time: string): string => time.slice(0, -1);

function toLiteral(cell: Cell, isTime: boolean): string {
  return isTime && cell !== null ? `'${spellTime(cell as string)}'` : escape(cell);
}

export async function open(uri: string): Promise<Destination> {
  const connection = await createConnection({
    uri,
    connectTimeout: CONNECT_MS,
    charset: 'utf8mb4',
    flags: ['-LOCAL_FILES'],
  });
  // The next query fails too, and reports it.
  connection.on('error', () => {});
  let packetBytes = Infinity;
  async function run(sql: string): Promise<Record<string, unknown>[]> {
    // The server would hang up on it.
    if (Buffer.byteLength(sql) + PACKET_HEADER_BYTES >= packetBytes)
      throw new SynclineError(TOO_LARGE, `The row is over the max_allowed_packet of ${packetBytes} bytes`);
    return (await connection.query({ sql, timeout: STATEMENT_MS }))[0] as Record<string, unknown>[];
  }
  // The driver would take a "?" in a name for a parameter.
  const query: Destination['query'] = (sql, values = []) =>
    run(sql.replace(/"[^"]*"|\$(\d)/g, (text, number) => (number ? escape(values[number - 1]) : text)));

  async function prepareSession(): Promise<{ database: unknown; collation: string; isMaria: boolean }> {
    // This also takes away NO_BACKSLASH_ESCAPES, under which the driver's escaping would be wrong.
    await run(`set sql_mode = 'STRICT_ALL_TABLES,ANSI_QUOTES,NO_ENGINE_SUBSTITUTION', time_zone = '+00:00', autocommit = 0,
      wait_timeout = ${IDLE_MS / 1000}`);
    await run('set session transaction isolation level read committed');
    const [{ name, version, packet }] = await run(
      'select database() as name, version() as version, @@max_allowed_packet as packet',
    );
    packetBytes = Number(packet);
    if (!name) throw new SynclineError('invalid_option', 'A mysql:// URL must end in the name of a database.');
    const [exact] = await run(`select collation_name as name from information_schema.collations
      where collation_name in (${escape(EXACT_COLLATIONS)}) order by 1`);
    if (!exact) throw new SynclineError('invalid_option', 'A mirror needs MySQL 8.0.17, MariaDB 10.2 or later.');
    return { database: name, collation: exact.name as string, isMaria: /mariadb/i.test(version as string) };
  }
  const { database, collation, isMaria } = await prepareSession().catch((error: unknown) => {
    connection.destroy();
    throw error;
  });
  let lock = '';

  return {
    types: {
      text: 'longtext',
      integer: 'bigint',
      double: 'double',
      decimal: 'decimal(65,30)',
      boolean: 'tinyint(1)',
      datetime: 'datetime(6)',
      date: 'date',
      json: isMaria ? 'longtext' : 'json',
    },
    limits: LIMITS,
    keyType: (chars) => `varchar(${chars})`,
    tableOptions: `engine = InnoDB row_format = dynamic character set utf8mb4 collate ${collation}`,
    query,
    // The session's lock, since a transaction's would end at a change to the table.
    async begin(table) {
      lock = `syncline-${hash('sha1', `${database}/${table}`)}`;
      const [{ held }] = await query('select get_lock($1, $2) as held', [lock, (2 * IDLE_MS) / 1000]);
      if (held !== 1)
        throw new SynclineError('mirror_conflict', `Another mirror holds the table ${table}.`, 'conflict');
    },
    async end(how) {
      await run(how);
      await query('do release_lock($1)', [lock]);
    },
    async listColumns(table) {
      const sql = `select column_name as name, replace(cast(column_type as char), 'bigint(20)', 'bigint') as type,
          column_key = 'PRI' as isKey, is_nullable = 'NO' and column_default is null and extra = '' as isRequired
        from information_schema.columns where table_schema = database() and table_name = $1 order by ordinal_position`;
      return (await query(sql, [table])) as unknown as FoundColumn[];
    },
    retype: async (table, column, type) =>
      void (await run(`alter table ${quote(table)} modify ${quote(column)} ${type}`)),
    addColumns: async (table, definitions) =>
      void (await run(`alter table ${quote(table)} add (${definitions.join()})`)),
    spellTime,
    isRefusal(error) {
      const { sqlState = '' } = error as { sqlState?: string };
      const others =
        /^(ER_CHECK_CONSTRAINT_VIOLATED|ER_NO_DEFAULT_FOR_FIELD|ER_TOO_BIG_ROWSIZE|ER_TRUNCATED_WRONG_VALUE|WARN_DATA_TRUNCATED)/;
      return /^(2[23]|45)/.test(sqlState) || readCode(error) === TOO_LARGE || others.test(readCode(error) ?? '');
    },
    async upsert(upsert) {
      const { table, key, columns, rows } = upsert;
      const names = columns.map(({ name }) => quote(name));
      // A clash on any unique index leads here, and would overwrite the other record's row. A null id refuses it instead.
      const guard = `id = if(${key.map((name) => `${name} = values(${name})`).join(' and ')}, id, null)`;
      const orUpdate = `on duplicate key update ${[guard, ...names.map((name) => `${name} = values(${name})`)].join()}`;
      const isTime = listCellTypes(upsert).map((type) => type === 'datetime');
      for (let at = 0; at < rows.length;) {
        const values: string[] = [];
        for (let chars = 0; at < rows.length && chars < STATEMENT_CHARS; chars += values.at(-1)!.length) {
          values.push(`(${rows[at++].map((cell, index) => toLiteral(cell, isTime[index])).join()})`);
        }
        await run(
          `insert into ${quote(table)} (${[...key, ...names].join()}) values ${values.join()} ${orUpdate}`,
        ).catch((error: Error) => {
          if (/^Column 'id' cannot be null/.test(error.message))
            error.message = 'A unique index has the value in another row';
          throw error;
        });
      }
    },
    async deleteIds(table, { sql, values }, ids) {
      const ofOwner = sql.replace(/\$(\d)/g, (_, number) => escape(values[number - 1]));
      await run(`delete from ${quote(table)} where ${ofOwner} and id in (${escape(ids)})`);
    },
    close: () => connection.end(),
  };
}
