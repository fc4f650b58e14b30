/** What the guard knows of a finished window. */
export interface Scan {
  doubt: string | undefined;
  sawRecords: boolean;
  /** It began from a checkpoint or `lastSyncDate`. */
  incremental: boolean;
}

/** The doubt that setting a checkpoint casts on the next window to end. */
export const EDITED_CHECKPOINT = 'its checkpoint was set from outside, and may have passed over some.';
