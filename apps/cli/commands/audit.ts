import { Option, type Command } from 'commander';
import type { AuditEventView, AuditPage } from '../../server/routes/audit';
import { openApi, withApiOptions, type ApiOptions } from '../api';
import { moment, wholeNumber } from '../options';
import { formatTable, report, stream } from '../output';
import { MAX_PAGE_ITEMS, readPages } from '../pages';

const TABLE_EVENTS = 50;

interface Options extends ApiOptions {
  action?: string;
  key?: string;
  integration?: string;
  connection?: string;
  since?: string;
  until?: string;
  limit?: number;
  format: 'table' | 'jsonl';
}

function toRow({ at, key_name, via, action, target, count, error }: AuditEventView): string[] {
  const notes = [count > 1 && `${count} times`, error && `then failed: ${error}`].filter(Boolean);
  return [at, key_name, via, action, target, notes.join(', ')];
}

export function configure(command: Command): void {
  withApiOptions(command)
    .option('--action <name>', 'such as connection.delete or credentials.read')
    .option('--key <name>', "a key's name or id")
    .option('-i, --integration <key>', 'only this integration')
    .option('--connection <id>', 'only this connection')
    .option('--since <time>', 'a date, or an ISO 8601 time', moment)
    .option('--until <time>', 'the same, and not included', moment)
    .option('--limit <count>', `how many, newest first (default: ${TABLE_EVENTS}, or with jsonl all)`, wholeNumber)
    .addOption(new Option('--format <format>', 'jsonl is for export').choices(['table', 'jsonl']).default('table'))
    .action(async (options: Options) => {
      const { action, key, integration, connection: connection_id, since, until, format } = options;
      let left = options.limit ?? (format === 'jsonl' ? Infinity : TABLE_EVENTS);
      const limit = Math.min(left, MAX_PAGE_ITEMS);
      const query = { action, key, integration, connection_id, since, until, limit };
      const events: AuditEventView[] = [];
      for await (const page of readPages<AuditPage>(await openApi(options), '/v1/audit', { query })) {
        const wanted = page.events.slice(0, left);
        if (format === 'jsonl') await stream(wanted.map((event) => `${JSON.stringify(event)}\n`).join(''));
        else events.push(...wanted);
        if ((left -= wanted.length) === 0) break;
      }
      if (format === 'jsonl') return;
      const table = formatTable(['AT', 'KEY', 'VIA', 'ACTION', 'TARGET', 'NOTE'], events.map(toRow));
      report(options, { events }, events.length > 0 ? table : 'The audit log has no such events.');
    });
}
