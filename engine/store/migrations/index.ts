import type { Knex } from 'knex';
import type { Cipher } from '../db/cipher';
import type { Dialect } from '../db/db';
import * as store from './000-store';
import * as control from './001-control';
import * as runsAndRecords from './002-runs-and-records';
import * as auth from './003-auth';
import * as webhooks from './004-webhooks';
import * as pipelines from './005-pipelines';
import * as consoleTokens from './006-console';
import * as health from './007-health';
import * as edges from './008-edges';
import * as partitions from './009-partitions';
import * as backlog from './010-backlog';
import * as changes from './011-changes';
import * as mirrors from './012-mirrors';
import * as dayTwo from './013-day-two';
import * as connect from './014-connect';
import * as keys from './015-keys';
import * as privacy from './016-privacy';
import * as journal from './journal-001';
import * as decisions from './017-decisions';
import * as turns from './018-turns';
import * as news from './019-news';

export type Migrations = Record<string, { up(knex: Knex, dialect: Dialect, cipher: Cipher): Promise<void> }>;

/** In order. A migration that has been released is never changed. */
export const MIGRATIONS: Migrations = {
  '000-store': store,
  '001-control': control,
  '002-runs-and-records': runsAndRecords,
  '003-auth': auth,
  '004-webhooks': webhooks,
  '005-pipelines': pipelines,
  '006-console': consoleTokens,
  '007-health': health,
  '008-edges': edges,
  '009-partitions': partitions,
  '010-backlog': backlog,
  '011-changes': changes,
  '012-mirrors': mirrors,
  '013-day-two': dayTwo,
  '014-connect': connect,
  '015-keys': keys,
  '016-privacy': privacy,
  '017-decisions': decisions,
  '018-turns': turns,
  '019-news': news,
};

/** The journal's tables, which on SQLite have a file of their own. */
export const JOURNAL_MIGRATIONS: Migrations = {
  'journal-001': journal,
};
