/** Webhooks that come with a JWT, signed with one of the keys that the vendor publishes. */
import type { JSONWebKeySet, JWTPayload, JWTVerifyGetKey } from 'jose';
import { SynclineError, readMessage } from '../../../engine/model/errors';
import { decodeBody } from '../../../engine/providers/decode';
import { parseTarget } from '../../../engine/providers/http/target';
import type { Transport } from '../../../engine/providers/http/transport';
import { fillTemplate } from '../../../engine/providers/template';
import type { Arrival } from './arrival';
import { listProofs, invalidSignature, type SignatureRules } from './signature';

const KEYS_KEPT_MS = 3_600_000;
/** Anyone can name a key that we lack, and must not make us ask the vendor each time. */
const ASK_AGAIN_MS = 30_000;
const CLOCK_TOLERANCE_S = 300;

interface KeySet {
  askedAt: number;
  keys: Promise<JWTVerifyGetKey>;
}

const keySets = new WeakMap<Transport, Map<string, KeySet>>();

/** Throws a 401 unless the token is the vendor's and was made for this integration. */
export async function checkBearerToken(
  transport: Transport,
  rules: SignatureRules,
  secret: string | undefined,
  arrival: Arrival,
): Promise<void> {
  const header = listProofs(rules, secret, arrival).at(0)?.header;
  if (header === undefined) return;
  const { errors, jwtVerify } = await import('jose');
  const { keys_url, issuer, claims } = rules.jwt!;
  const findKey: JWTVerifyGetKey = async (...token) => {
    const find = async (maxAgeMs: number): Promise<Awaited<ReturnType<JWTVerifyGetKey>>> =>
      (await readKeys(transport, keys_url, maxAgeMs))(...token);
    return find(KEYS_KEPT_MS).catch(() => find(ASK_AGAIN_MS));
  };
  const options = { issuer, algorithms: ['RS256'], requiredClaims: ['exp'], clockTolerance: CLOCK_TOLERANCE_S };
  let payload: JWTPayload;
  try {
    ({ payload } = await jwtVerify(header.replace(/^bearer +/i, ''), findKey, options));
  } catch (error) {
    throw error instanceof errors.JOSEError
      ? invalidSignature(`The webhook's token is not valid: ${error.message}.`)
      : error;
  }
  for (const [name, template] of Object.entries(claims)) {
    const wanted = fillTemplate(template, { secret, url: arrival.url }).text;
    if (![payload[name]].flat().includes(wanted))
      throw invalidSignature(`The webhook's token has the wrong "${name}".`);
  }
}

function readKeys(transport: Transport, url: string, maxAgeMs: number): Promise<JWTVerifyGetKey> {
  const sets = keySets.get(transport) ?? new Map<string, KeySet>();
  keySets.set(transport, sets);
  const kept = sets.get(url);
  if (kept && Date.now() - kept.askedAt < maxAgeMs) return kept.keys;
  // While the vendor cannot be reached, the keys that we have still serve.
  const keys = fetchKeys(transport, url).catch((error: unknown) => kept?.keys ?? Promise.reject(error));
  sets.set(url, { askedAt: Date.now(), keys });
  return keys;
}

async function fetchKeys(transport: Transport, url: string): Promise<JWTVerifyGetKey> {
  const { createLocalJWKSet } = await import('jose');
  try {
    const result = await transport.exchange({ method: 'GET', target: parseTarget(url), headers: {}, secrets: [] });
    if ('failure' in result) throw new Error(result.failure.message);
    if (result.response.status !== 200) throw new Error(`It answered with status ${result.response.status}.`);
    return createLocalJWKSet(decodeBody(result.response, undefined, JSON.parse) as JSONWebKeySet);
  } catch (error) {
    const message = `The keys at ${url} could not be read. ${readMessage(error)}`;
    throw new SynclineError('signing_keys_unavailable', message, 'unavailable');
  }
}
