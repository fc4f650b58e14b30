import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { createConnection } from 'mysql2/promise';
import { Client } from 'pg';
import { startMysql } from '../support/mysql';
import { startPostgres } from '../support/postgres';

/** The file is locked for as long as it is open, so each statement opens it anew. */
export async function queryDuckDb(file: string, sql: string): Promise<any[]> {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJS();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** A Postgres whose "databases" are schemas, which take a fraction of the time to make. */
async function startSchemas() {
  const { url, stop } = await startPostgres();
  const admin = new Client(url);
  await admin.connect();
  let schemas = 0;
  return {
    async createDatabase() {
      const name = `app_${++schemas}`;
      await admin.query(`create schema ${name}`);
      return `${url}?options=-csearch_path%3D${name}`;
    },
    stop: () => admin.end().then(stop),
  };
}

export interface TestDatabase {
  url: string;
  exec(sql: string): Promise<unknown>;
  all(sql: string): Promise<any[]>;
}

/**
 * Gives each test of the enclosing block a way to make an empty database, which stands for the user's own.
 * `getServer` lends a server that is running already.
 */
export function useDatabases(dialect: string, getServer?: () => { createDatabase(): Promise<string> } | undefined) {
  const folder = mkdtempSync(join(tmpdir(), 'syncline-databases-'));
  const closers: (() => unknown)[] = [];
  let server: { createDatabase(): Promise<string>; stop(): Promise<void> } | undefined;
  let files = 0;
  if (!getServer)
    beforeAll(async () => void (server = await { postgres: startSchemas, mysql: startMysql }[dialect]?.()));
  afterAll(async () => {
    for (const close of closers) await close();
    await server?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  return async (): Promise<TestDatabase> => {
    const url = (await (getServer?.() ?? server)?.createDatabase()) ?? join(folder, `${++files}.${dialect}`);
    if (dialect === 'postgres') {
      const client = new Client(url);
      await client.connect();
      closers.push(() => client.end());
      return { url, exec: (sql) => client.query(sql), all: async (sql) => (await client.query(sql)).rows };
    }
    if (dialect === 'mysql') {
      const connection = await createConnection({ uri: url, timezone: 'Z' });
      await connection.query("set sql_mode = 'ANSI_QUOTES'");
      closers.push(() => connection.end());
      const all = async (sql: string) => (await connection.query(sql))[0] as any[];
      return { url, exec: all, all };
    }
    if (dialect === 'duckdb') return { url, exec: (sql) => queryDuckDb(url, sql), all: (sql) => queryDuckDb(url, sql) };
    const file = new Database(url);
    closers.push(() => file.close());
    return { url: `sqlite:${url}`, exec: async (sql) => file.exec(sql), all: async (sql) => file.prepare(sql).all() };
  };
}
