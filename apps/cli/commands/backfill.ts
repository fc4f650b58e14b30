import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { SynclineError } from '../../../engine/model/errors';
import { plural } from '../../../engine/support/text';
import type { BackfillFailures, BackfillListing, BackfillView } from '../../server/routes/backfills';
import { openApi, withApiOptions, type Api, type ApiOptions } from '../api';
import { wholeNumber } from '../options';
import { formatTable, print, report } from '../output';
import { MAX_PAGE_ITEMS, readAllPages } from '../pages';
import { PROGRESS_MS, createProgressLine, formatRunName, formatTime } from '../run-output';
import { findIntegration, withSyncOptions, withVariant, type TargetOptions } from '../targets';

const POLL_MS = 500;

interface FollowOptions extends ApiOptions {
  wait?: boolean;
}

function formatDuration(ms: number): string {
  if (ms < 90_000) return `${Math.ceil(ms / 1000)} s`;
  return ms < 90 * 60_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

function formatName({ provider_config_key, sync: name, variant }: BackfillView): string {
  return `${provider_config_key}/${formatRunName({ name, variant })}`;
}

function formatProgress({ counts, total, time_left_ms }: BackfillView): string {
  return [
    `${counts.succeeded} of ${plural(total, 'connection')} done`,
    ...(counts.failed > 0 ? [`${counts.failed} failed`] : []),
    ...(counts.running > 0 ? [`${counts.running} under way`] : []),
    ...(time_left_ms ? [`about ${formatDuration(time_left_ms)} left`] : []),
  ].join(', ');
}

function describeBackfill(backfill: BackfillView): string {
  return `Backfill ${backfill.id} of ${formatName(backfill)}: ${backfill.status}; ${formatProgress(backfill)}.`;
}

async function showBackfill(api: Api, backfill: BackfillView, options: ApiOptions): Promise<void> {
  const path = `/v1/backfills/${backfill.id}/failures`;
  const pages = await readAllPages<BackfillFailures>(api, path, { query: { limit: MAX_PAGE_ITEMS } });
  const failures = pages.flatMap((page) => page.failures);
  const table = formatTable(
    ['CONNECTION', 'RUN', 'FAILURE'],
    failures.map(({ connection_id, run_id, message }) => [connection_id, run_id ?? '-', message.slice(0, 200)]),
  );
  const text = [describeBackfill(backfill), ...(failures.length > 0 ? [table] : [])].join('\n');
  report(options, { ...backfill, failures }, text);
}

/** Until it ends or is paused. Leaving early stops nothing. */
async function follow(api: Api, started: BackfillView, options: FollowOptions): Promise<void> {
  const heading = [describeBackfill(started), ...(started.link ? [started.link] : [])].join('\n');
  if (!options.wait) return report(options, started, heading);
  if (!options.json) print(heading);
  const show = createProgressLine(options.json === true);
  let backfill = started;
  for (let shownAt = Date.now(); backfill.finished_at === null && backfill.status !== 'paused';) {
    await sleep(POLL_MS);
    backfill = await api.callPatiently<BackfillView>('GET', `/v1/backfills/${started.id}`);
    if (Date.now() - shownAt < PROGRESS_MS) continue;
    shownAt = Date.now();
    show(formatProgress(backfill));
  }
  show('');
  await showBackfill(api, backfill, options);
  if (backfill.status === 'cancelled') throw new SynclineError('cancelled', 'The backfill was cancelled.');
  if (backfill.status !== 'failed') return;
  const message = `${plural(backfill.counts.failed, 'connection')} failed. To run only those again: syncline backfill retry ${backfill.id}`;
  throw new SynclineError('backfill_failed', message);
}

export function configure(command: Command): void {
  withSyncOptions(command.command('start', { isDefault: true }))
    .description('Run a sync for every connection of its integration, and follow it')
    .argument('<sync>')
    .option('--at-once <count>', 'how many connections may be under way (default: 5)', wholeNumber)
    .option('--reset', 'start each from the beginning instead of its checkpoint')
    .option('--no-wait', 'start the backfill and return')
    .action(async (given: string, options: TargetOptions & FollowOptions & { atOnce?: number; reset?: boolean }) => {
      const api = await openApi(options);
      const [sync, variant] = withVariant(given, options).split('::');
      const integration = await findIntegration(api, options, ['sync', sync]);
      const body = { provider_config_key: integration, sync, variant, at_once: options.atOnce, reset: options.reset };
      await follow(api, await api.call<BackfillView>('POST', '/v1/backfills', { body }), options);
    });

  withApiOptions(command.command('status'))
    .description('List the latest backfills, or show one with its failures')
    .argument('[id]', 'a backfill', wholeNumber)
    .action(async (id: number | undefined, options: ApiOptions) => {
      const api = await openApi(options);
      if (id !== undefined) return showBackfill(api, await api.call('GET', `/v1/backfills/${id}`), options);
      const { backfills } = await api.call<BackfillListing>('GET', '/v1/backfills');
      const table = formatTable(
        ['ID', 'STARTED (UTC)', 'SYNC', 'STATUS', 'PROGRESS'],
        backfills.map((each) => [
          each.id,
          formatTime(each.created_at),
          formatName(each),
          each.status,
          formatProgress(each),
        ]),
      );
      report(options, { backfills }, backfills.length > 0 ? table : 'There has been no backfill.');
    });

  for (const [verb, description, goesOn] of [
    ['pause', 'Start no more runs; those under way finish', false],
    ['resume', 'Go on after a pause, and follow it', true],
    ['cancel', 'End it, and cancel the runs that it started', false],
    ['retry', 'Run again the connections that failed, and follow it', true],
  ] as const) {
    const steer = withApiOptions(command.command(verb).description(description)).argument(
      '<id>',
      'a backfill',
      wholeNumber,
    );
    if (goesOn) steer.option('--no-wait', 'return at once');
    steer.action(async (id: number, options: FollowOptions) => {
      const api = await openApi(options);
      await follow(api, await api.call<BackfillView>('POST', `/v1/backfills/${id}/${verb}`), options);
    });
  }
}
