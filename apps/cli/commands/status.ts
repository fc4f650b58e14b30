import type { Command } from 'commander';
import type { SyncView } from '../../server/run-views';
import { openApi, type Api } from '../api';
import { formatTable, report } from '../output';
import { MAX_PAGE_ITEMS, readAllPages } from '../pages';
import { formatCounts, formatFailure, formatPartitions, formatTime, formatRunName } from '../run-output';
import { findIntegration, withSyncOptions, withVariant, type TargetOptions } from '../targets';
import { isRefusal } from '../../../engine/model/errors';
import { describeMirrors, listMirrors } from '../mirror-output';

async function listAll(api: Api, filter: Record<string, string | undefined>): Promise<SyncView[]> {
  const query = { ...filter, limit: MAX_PAGE_ITEMS };
  const pages = await readAllPages<{ syncs: SyncView[]; next_cursor: string | null }>(api, '/v1/syncs', { query });
  return pages.flatMap((page) => page.syncs);
}

function listNotes(sync: SyncView): string[] {
  const { latestRun: run, reasons } = sync;
  // The latest run's own failure and doubts are given in full.
  const told = {
    failing: sync.authFailed || run?.status === 'failed',
    incomplete: Boolean(run?.doubts.length),
    late: false,
  };
  const untold = (['failing', 'incomplete', 'late'] as const).filter((problem) => reasons[problem] && !told[problem]);
  const notes = [
    ...(sync.authFailed ? ['paused until the connection is authorized again'] : []),
    ...(run?.status === 'queued' ? ['waiting for a worker'] : []),
    ...(run?.partitions && run.status !== 'succeeded' ? [formatPartitions(run.partitions)] : []),
    ...(run?.partitions?.failures ?? []).map(({ key, message }) => `the partition ${key} failed: ${message}`),
    ...(run?.failure ? [`${formatFailure(run)}. See: syncline logs ${run.id}`] : []),
    ...(run?.waiting ? [`waiting until ${formatTime(run.waiting.until)} UTC: ${run.waiting.reason}`] : []),
    ...(run?.doubts ?? []).map((doubt) => `the scan may have missed records: ${doubt}`),
    ...untold.map((problem) => `${problem}: ${reasons[problem]}`),
    ...sync.held.map(({ id, count, model, reason }) => `hold ${id} keeps ${count} ${model} from deletion: ${reason}`),
  ];
  return notes.map((note) => `${sync.provider_config_key}/${formatRunName(sync)} for ${sync.connection_id}: ${note}`);
}

function describe(syncs: SyncView[]): string {
  if (syncs.length === 0)
    return 'There are no syncs yet. Deploy one ("syncline deploy") and add a connection ("syncline connections create").';
  const table = formatTable(
    ['INTEGRATION', 'SYNC', 'CONNECTION', 'STATUS', 'RECORDS', 'LATEST RUN', 'FINISHED (UTC)', 'NEXT (UTC)', 'HEALTH'],
    syncs.map((sync) => [
      sync.provider_config_key,
      formatRunName(sync),
      sync.connection_id,
      sync.status,
      Object.values(sync.recordCount).reduce((sum, count) => sum + count, 0),
      sync.latestRun ? formatCounts(sync.latestRun) : '-',
      formatTime(sync.finishedAt),
      formatTime(sync.nextScheduledSyncAt),
      sync.health,
    ]),
  );
  return [table, syncs.flatMap(listNotes).join('\n')].filter(Boolean).join('\n\n');
}

export function configure(command: Command): void {
  withSyncOptions(command)
    .argument('[sync]', 'by default every sync')
    .argument('[connection]', 'by default every connection')
    .action(async (sync: string | undefined, connectionId: string | undefined, options: TargetOptions) => {
      const api = await openApi(options);
      const syncs = await listAll(api, {
        provider_config_key: sync
          ? await findIntegration(api, options, ['sync', sync.split('::')[0]], connectionId)
          : options.integration,
        connection_id: connectionId,
        sync: sync && withVariant(sync, options),
      });
      // Only a key that may see mirrors is shown them.
      const mirrors = sync
        ? []
        : await listMirrors(api).catch((error) => (isRefusal(error) ? [] : Promise.reject(error)));
      const text = [describe(syncs), describeMirrors(mirrors)].filter(Boolean).join('\n\n');
      report(options, { syncs, ...(mirrors.length > 0 && { mirrors }) }, text);
    });
}
