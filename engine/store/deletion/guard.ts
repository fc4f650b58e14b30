import type { DeletionOptions } from '../../model/manifest';
import type { Scan } from '../../model/scan';

/** Why the scan cannot be taken as complete, whatever it would delete. */
export function findDistrust(scan: Scan, options: DeletionOptions): string | undefined {
  if (!options.guard) return undefined;
  if (scan.doubt !== undefined) return `The scan may have missed records: ${scan.doubt}`;
  return scan.sawRecords || options.allowEmpty ? undefined : 'The scan saw no records at all.';
}

/** Why deleting `count` of `total` records is more than a scan may do unasked. */
export function findExcess(scan: Scan, count: number, total: number, options: DeletionOptions): string | undefined {
  if (!options.guard || !scan.sawRecords || count <= total * options.maxFraction) return undefined;
  if (count <= options.maxCount && !scan.incremental) return undefined;
  const share = `${+(options.maxFraction * 100).toFixed(2)}%`;
  const hint = scan.incremental ? ', and it began from a checkpoint or lastSyncDate, so it may not be a full scan' : '';
  return `The scan would delete ${count} of ${total} records, more than ${share}${hint}.`;
}
