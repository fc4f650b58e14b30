/** What the engine adds to a sync's definition: the listing of its partitions, and another try at its quarantine. */
import type { Definition, Scope } from '../nango/scope';
import { LISTING_ENTRY, QUARANTINE_ENTRY } from '../protocol';
import { listPartitions } from './list-partitions';
import { retryQuarantine } from './retry-quarantine';

export function withSyncEntries(definition: Definition, scope: Scope): Definition {
  if (![LISTING_ENTRY, QUARANTINE_ENTRY].includes(scope.invocation.entry)) return definition;
  const own = definition as { partitions(nango: unknown): unknown };
  return {
    ...definition,
    [LISTING_ENTRY]: async (nango: unknown) => listPartitions(scope, await own.partitions(nango)),
    [QUARANTINE_ENTRY]: () => retryQuarantine(scope),
  };
}
