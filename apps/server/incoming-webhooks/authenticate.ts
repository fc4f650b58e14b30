/** Whose secret a webhook must be signed with. */
import { isRefusal } from '../../../engine/model/errors';
import { fillTemplate } from '../../../engine/providers/template';
import { valueAt } from '../../../engine/providers/value-path';
import type { Integration } from '../../../engine/store/accounts/account-types';
import { isRecord } from '../../../engine/support/is-record';
import type { ServerContext } from '../route';
import { textAt, type Arrival } from './arrival';
import { checkBearerToken } from './bearer-token';
import { findById, splitField, type Router } from './routing';
import { checkSignature, type SignatureRules } from './signature';

/** One request to one integration. */
export interface Inbound {
  context: Pick<ServerContext, 'store' | 'requests'>;
  integration: Integration;
  signature: SignatureRules | undefined;
  arrival: Arrival;
  route: Router;
}

/**
 * A connection may have a secret of its own, for a customer who sets up the webhook and must not learn the
 * integration's. The connections whose secret signed the request are returned, since it speaks for no other.
 */
export async function authenticate(inbound: Inbound): Promise<number[] | undefined> {
  const { context, signature, arrival } = inbound;
  if (!signature) return undefined;
  const own = await listOwnSecrets(inbound);
  if (own.size === 0) {
    const shared = findSharedSecret(inbound);
    if (signature.jwt) await checkBearerToken(context.requests.sender.transport, signature, shared, arrival);
    else checkSignature(signature, shared, arrival);
    return undefined;
  }
  let refused: unknown;
  const signers = [...own].flatMap(([ref, secret]) => {
    try {
      checkSignature(signature, secret, arrival);
      return ref;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refused = error;
      return [];
    }
  });
  if (signers.length === 0) throw refused;
  return signers;
}

/** Whether there is any secret by which to check the request. */
export async function hasSecret(inbound: Inbound): Promise<boolean> {
  return findSharedSecret(inbound) !== undefined || (await listOwnSecrets(inbound)).size > 0;
}

/** An integration without a secret may take unsigned requests, but not for a connection that has one. */
export async function checkOwnSecrets(inbound: Inbound, connectionRefs: number[]): Promise<void> {
  const { context, signature, arrival } = inbound;
  if (!usesSecret(signature) || findSharedSecret(inbound)) return;
  for (const ref of connectionRefs) {
    const own = (await context.store.connections.getConnection(ref)).config.webhook_secret;
    if (own) checkSignature(signature, String(own), arrival);
  }
}

function usesSecret(signature: SignatureRules | undefined): signature is SignatureRules {
  return signature !== undefined && !signature.jwt && !signature.public_key;
}

function findSharedSecret({ integration: { credentials, custom }, signature }: Inbound): string | undefined {
  const secret = signature && (credentials?.[signature.secret] || custom[signature.secret]);
  if (secret) return String(secret);
  const derived = fillTemplate(signature?.default_secret ?? '', { ...credentials });
  return (derived.missing.length === 0 && derived.text) || undefined;
}

async function listOwnSecrets({
  context,
  integration,
  signature,
  arrival,
  route,
}: Inbound): Promise<Map<number, string>> {
  const secrets = new Map<number, string>();
  if (!usesSecret(signature)) return secrets;
  const named = await findById(context, integration, textAt(arrival, 'query:connection_id'));
  if (named?.config.webhook_secret) return secrets.set(named.ref, String(named.config.webhook_secret));
  if (!signature.connection_secret) return secrets;

  const [field, path] = splitField(signature.connection_secret);
  for (const [ref, pickedBy] of await route(arrival)) {
    const found = valueAt((await context.store.connections.getConnection(ref))[field], path);
    const secret = isRecord(found) ? valueAt(found, pickedBy) : found;
    if (typeof secret === 'string' && secret !== '') secrets.set(ref, secret);
  }
  return secrets;
}
