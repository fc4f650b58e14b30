import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { SynclineError, isRefusal } from '../../../engine/model/errors';
import { plural } from '../../../engine/support/text';
import { mirror, type FeedPage, type MirrorCounts } from '../../../engine/mirror';
import { REFUSED_TABLE, UNFIT_COLUMN } from '../../../engine/mirror/destination';
import { openApi } from '../api';
import { wholeNumber } from '../options';
import { print, printError } from '../output';
import { connectionHeaders } from '../targets';
import { parseTarget } from '../../../engine/mirror/destinations';
import { nameSource } from '../../../engine/model/mirror-spec';
import {
  PAGE_RECORDS,
  findSchema,
  findSource,
  nameTable,
  readChanges,
  withTableOptions,
  type TableOptions,
} from '../record-source';

/** Each statement costs DuckDB milliseconds, however few its rows. */
const DUCKDB_PAGE_RECORDS = 5000;

interface MirrorOptions extends TableOptions {
  follow?: boolean;
  interval: number;
}

function describe(
  table: string,
  { written, deleted, cleared, unfit, pruned, refused, refusal, addedColumns }: MirrorCounts,
): string {
  return [
    `${table}: ${plural(written, 'row')} written, ${deleted.toLocaleString('en-US')} deleted.`,
    cleared > 0 && `Removed the rows of ${plural(cleared, 'connection')} that had been deleted or renamed.`,
    addedColumns.length > 0 && `Added the columns ${addedColumns.join(', ')}.`,
    unfit > 0 &&
      `${plural(unfit, 'row')} had a value that its column cannot hold; it is kept in ${UNFIT_COLUMN}. If the field's type has changed, use --reset.`,
    refused > 0 &&
      `The table refuses ${plural(refused, 'row')} (${refusal}). They wait in ${REFUSED_TABLE}, and each pass tries them again.`,
    pruned > 0 &&
      `${plural(pruned, 'record')} had been pruned and could not be copied; "syncline run --empty-cache" reads them again; then mirror with --reset.`,
  ]
    .filter(Boolean)
    .join('\n');
}

export function configure(command: Command): void {
  withTableOptions(command, 'a postgres:// or mysql:// URL, or the path of a SQLite or DuckDB file')
    .option('-f, --follow', 'keep the table current until stopped')
    .option('--interval <seconds>', 'between looks at the feed, with --follow', wholeNumber, 5)
    .action(async (given: string, connectionId: string | undefined, options: MirrorOptions) => {
      const limit = parseTarget(options.to).kind === 'duckdb' ? DUCKDB_PAGE_RECORDS : PAGE_RECORDS;
      const api = await openApi(options);
      const source = await findSource(api, given, connectionId, options);
      const { table = nameTable(source), to: target, all, deleted } = options;
      const { model, variant, integration } = source;
      const readPage = (cursor: string | undefined): Promise<FeedPage> =>
        connectionId === undefined
          ? readChanges(api, source, cursor, limit)
          : api.call('GET', '/records', {
              headers: connectionHeaders(integration!, connectionId),
              query: { model, variant, cursor, limit },
            });
      const catchUp = async (reset: boolean | undefined): Promise<MirrorCounts> =>
        mirror({
          ...{ target, table, all, deleted, reset, readPage },
          source: nameSource(api.environment, source),
          schema: await findSchema(api, source),
        });
      const show = (counts: MirrorCounts): void => {
        const { addedColumns: added_columns, ...rest } = counts;
        print(options.json ? JSON.stringify({ table, ...rest, added_columns }) : describe(table, counts));
      };

      const first = await catchUp(options.reset);
      show(first);
      if (first.refused > 0 && !options.follow) process.exitCode = 1;
      while (options.follow) {
        await sleep(Math.max(options.interval * 1000, 100));
        try {
          const counts = await catchUp(false);
          if (counts.written + counts.deleted + counts.cleared + counts.pruned + counts.addedColumns.length > 0)
            show(counts);
        } catch (error) {
          if (!(error instanceof SynclineError) || isRefusal(error)) throw error;
          printError(`${error.message} Trying again.`);
        }
      }
    });
}
