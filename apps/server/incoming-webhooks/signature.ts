import { createHash, createHmac, createPublicKey, timingSafeEqual, verify } from 'node:crypto';
import { SynclineError } from '../../../engine/model/errors';
import type { WebhookRules } from '../../../engine/providers/catalogue';
import { textAt, type Arrival } from './arrival';

export type SignatureRules = NonNullable<WebhookRules['signature']>;
type Proof = NonNullable<SignatureRules['or']>;

/** Later than any time in seconds, and earlier than any in milliseconds. */
const MILLISECONDS_FROM = 1e11;

export const invalidSignature = (message: string): SynclineError =>
  new SynclineError('invalid_signature', message, 'unauthenticated');

/** The proofs that a request gives, of which one must be right, and their headers. Empty if it need give none. */
export function listProofs(
  rules: SignatureRules,
  secret: string | undefined,
  arrival: Arrival,
): { proof: Proof; header: string }[] {
  if (!secret && !rules.public_key) {
    if (rules.optional) return [];
    throw invalidSignature(`The integration has no ${rules.secret}, so the webhook's signature cannot be checked.`);
  }
  const proofs = rules.or ? [rules, rules.or] : [rules];
  const given = proofs.flatMap((proof) => {
    const header = textAt(arrival, `header:${proof.header}`);
    return header === undefined ? [] : [{ proof, header }];
  });
  if (given.length > 0) return given;
  throw invalidSignature(`The webhook has no ${proofs.map(({ header }) => header).join(' or ')} header.`);
}

/** Throws a 401 unless the request was signed as the provider's rules describe. */
export function checkSignature(rules: SignatureRules, secret: string | undefined, arrival: Arrival): void {
  const given = listProofs(rules, secret, arrival);
  if (given.length === 0 || given.some(({ proof, header }) => isProven(proof, header, secret, arrival))) return;
  throw invalidSignature("The webhook's signature is wrong.");
}

function isProven(proof: Proof, header: string, secret: string | undefined, arrival: Arrival): boolean {
  const timestamp = proof.timestamp ? readTimestamp(proof.timestamp, arrival) : '';
  const isRight = [arrival.bytes, arrival.packed ?? []]
    .flat()
    .map((body) => createVerifier(proof, secret, listSigned(proof, arrival, body, timestamp)));
  return extract(header, proof.pattern).some((given) => isRight.some((test) => test(given)));
}

function listSigned({ signs }: Proof, arrival: Arrival, body: Buffer, timestamp: string): Buffer[] {
  const texts: Record<string, string> = { method: arrival.method, url: arrival.url, timestamp };
  return signs.split(/\$\{(body|method|url|timestamp|header:[\w-]+)\}/).map((piece, index) => {
    if (index % 2 === 0) return Buffer.from(piece);
    return piece === 'body' ? body : Buffer.from(texts[piece] ?? textAt(arrival, piece) ?? '');
  });
}

function createVerifier(proof: Proof, secret: string | undefined, signed: Buffer[]): (given: string) => boolean {
  const { algorithm, encoding } = proof;
  if (proof.public_key) {
    const key = createPublicKey(proof.public_key);
    const digest = key.asymmetricKeyType === 'ed25519' ? null : algorithm;
    return (given) => verify(digest, Buffer.concat(signed), key, Buffer.from(given, encoding));
  }
  const key = proof.secret_encoding
    ? Buffer.from(secret?.replace(/^whsec_/, '') ?? '', 'base64')
    : Buffer.from(secret ?? '');
  // Anyone can sign with an empty key, which is what text that is not base64 may decode to.
  if (key.length === 0) return () => false;
  if (algorithm === 'none') return (given) => isSame(Buffer.from(given), key);
  const expected = signed.reduce((hmac, piece) => hmac.update(piece), createHmac(algorithm, key)).digest();
  return (given) => isSame(Buffer.from(given, encoding), expected);
}

/** Takes the same time whatever the two have in common, their length included. */
function isSame(...pair: [Buffer, Buffer]): boolean {
  const [one, other] = pair.map((bytes) => createHash('sha256').update(bytes).digest());
  return timingSafeEqual(one, other);
}

function extract(text: string, pattern: string | undefined): string[] {
  return pattern ? [...text.matchAll(new RegExp(pattern, 'g'))].map((match) => match[1] ?? match[0]) : [text];
}

function readTimestamp(rules: NonNullable<Proof['timestamp']>, arrival: Arrival): string {
  const [text = ''] = extract(textAt(arrival, rules.from) ?? '', rules.pattern);
  const time = Number(text) < MILLISECONDS_FROM ? Number(text) * 1000 : Number(text);
  if (Math.abs(Date.now() - time) <= rules.tolerance_seconds * 1000) return text;
  throw invalidSignature(
    `The webhook's timestamp is missing, or more than ${rules.tolerance_seconds} seconds from now.`,
  );
}
