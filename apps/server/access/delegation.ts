/** What a key may pass on to the keys that it makes. */
import { toTimestamp } from '../../../engine/control/views';
import { expandScopes, insufficientScope, type Scope } from '../../../engine/model/access';
import type { ApiKey } from '../../../engine/store/access/keys';

/** A secret key in its grace keeps every right, that of making lasting keys included. */
export const findLatestExpiry = ({ kind, expiresAt }: ApiKey): number | undefined =>
  kind === 'scoped' ? (expiresAt ?? undefined) : undefined;

export function refuseStronger(maker: ApiKey, scopes: readonly Scope[], expiresAt: number | undefined): void {
  const lacking = expandScopes(scopes).filter((each) => !maker.scopes.includes(each));
  if (lacking.length > 0) {
    throw insufficientScope(`No key can make a stronger one, and this one lacks ${lacking.join(', ')}.`);
  }
  const limit = findLatestExpiry(maker);
  if (limit !== undefined && (expiresAt ?? Infinity) > limit) {
    throw insufficientScope(`No key can make one that outlasts it, and this one expires at ${toTimestamp(limit)}.`);
  }
}
