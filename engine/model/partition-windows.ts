/** A partition's windows, one for each model. They follow the rules of a sync's, and are kept in the partition's row. */
import { EDITED_CHECKPOINT, type Scan } from './scan';
import type { Write } from './writes';

export interface OpenWindow extends Partial<Scan> {
  /** The first scan of the window. */
  since: number;
  explicit?: boolean;
  wroteProgress?: boolean;
  wroteMetadata?: boolean;
  ended?: boolean;
  /** The function opened the next window after it ended this one. */
  reopen?: boolean;
}

export interface ModelWindows {
  open?: OpenWindow;
  /** A window that ended in a partition that succeeded. It waits for a run in which all do. */
  finished?: Scan & { since: number };
  /** Where the last trusted window began. */
  previousSince?: number;
  /** Its checkpoint was set from outside, and no window has ended since. */
  edited?: boolean;
}

export type PartitionWindows = Record<string, ModelWindows>;

/** `scans` has each model's scan. A window is kept, doubts and all, if there is progress to go on from. */
export function beginWindows(
  windows: PartitionWindows,
  scans: Record<string, number>,
  { hasCheckpoint, keepEnds }: { hasCheckpoint: boolean; keepEnds: boolean },
): void {
  for (const [model, since] of Object.entries(scans)) {
    const own = (windows[model] ??= {});
    if (!own.open || !(hasCheckpoint || own.open.wroteMetadata)) own.open = { since };
    else if (!keepEnds) own.open = { ...own.open, ended: false, reopen: false };
  }
}

export function noteInPartitionWindows(windows: PartitionWindows, scans: Record<string, number>, write: Write): void {
  for (const [model, { open }] of Object.entries(windows)) {
    if (!open || ('model' in write && (write.model ?? model) !== model)) continue;
    if (write.kind === 'window-start') Object.assign(open, { explicit: true, reopen: open.ended });
    else if (write.kind === 'window-end') Object.assign(open, { ended: true, reopen: false });
    else if (write.kind === 'doubt') open.doubt ??= write.reason;
    else if ('ids' in write) open.sawRecords ||= write.kind !== 'delete';
    else if (write.kind === 'checkpoint') open.wroteProgress = true;
    else if (write.kind === 'metadata') open.wroteProgress = open.wroteMetadata = true;
    // A later run that reads the window's own progress is only going on with the same scan.
    else if (write.kind === 'incremental') open.incremental ||= open.since === scans[model] || !open.wroteProgress;
  }
}

/** For a partition that succeeded. After trouble its scan may be unfinished, and the next run may go on with it. */
export function finishWindows(windows: PartitionWindows, scans: Record<string, number>, hadDoubts: boolean): void {
  for (const [model, own] of Object.entries(windows)) {
    const { open } = own;
    if (!open?.ended) {
      if (!open?.explicit && !hadDoubts) delete own.open;
      continue;
    }
    const { since, doubt, sawRecords = false, incremental = false } = open;
    own.finished = { since, doubt: own.edited ? EDITED_CHECKPOINT : doubt, sawRecords, incremental };
    delete own.edited;
    const unfinished = doubt !== undefined && hadDoubts && open.wroteProgress;
    own.open = open.reopen || unfinished ? { ...open, since: scans[model] ?? since, ended: false } : undefined;
  }
}
