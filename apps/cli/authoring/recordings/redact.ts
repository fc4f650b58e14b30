import { isRecord } from '../../../../engine/support/is-record';
import { SPELLINGS, toBase64 } from '../../../../engine/support/secrets';
import type { Recording } from './recording';

/** Names of fields, parameters and headers that hold credentials. Paging tokens, which a replay needs, are not among them. */
const SECRET_NAME =
  /^token$|cookie$|authorization$|(secret|password|passphrase|(access|refresh|id|auth|api|session|bearer|private|security|oauth)[_-]?token|(api|private|secret|access|subscription)[_-]?key)$/i;
const PUBLIC_CREDENTIAL_FIELDS = /^(type|expires_at|raw)$/;
/** A shorter secret could be part of any word or id, so it is replaced only where a value is nothing else. */
const MIN_EMBEDDED_SECRET_CHARS = 8;
const MIN_SECRET_CHARS = 4;

/** A value that is a placeholder and nothing else, but for an authorization scheme. */
export const PLACEHOLDER = /^(\w+ )?redacted-\d+$/;

function parseBody(text: string | undefined): unknown {
  try {
    return JSON.parse(text!);
  } catch {
    return Object.fromEntries(new URLSearchParams(text));
  }
}

/** The values that are credentials by their name or place. `isSecret` is whether `value` has such a name. */
function* findSecrets(value: unknown, isSecret = false): Generator<string> {
  if (typeof value === 'string' && isSecret) yield value.replace(/^(Bearer|Basic|Token) /i, '');
  else if (Array.isArray(value)) for (const item of value) yield* findSecrets(item, isSecret);
  else if (isRecord(value)) {
    for (const [name, member] of Object.entries(value)) yield* findSecrets(member, SECRET_NAME.test(name));
  }
}

function listSecretsIn({ input, nango, exchanges, syncline }: Recording): string[] {
  const calls = syncline?.calls ?? [];
  const variables = calls
    .filter(({ name }) => name === 'getEnvironmentVariables')
    .flatMap(({ result }) => result ?? []);
  const credentials = [nango.getConnection, ...calls.map(({ result }) => result)]
    .flatMap((holder) => (isRecord(holder) && isRecord(holder.credentials) ? Object.entries(holder.credentials) : []))
    .filter(([name, value]) => !PUBLIC_CREDENTIAL_FIELDS.test(name) && typeof value === 'string')
    .map(([, value]) => value as string);
  const traffic = exchanges.map(({ request, headers, response }) => [
    Object.fromEntries([...(request?.params ?? []), ...(request?.headers ?? [])]),
    parseBody(request?.data),
    headers,
    response,
  ]);
  return [
    // An e-mail address as a user name also appears in records, whose schemas may want it to stay one.
    ...credentials.filter((value) => !/^[^@\s]+@[^@\s]+\.\w+$/.test(value)),
    ...(variables as { value: string }[])
      .map(({ value }) => value)
      .filter((value) => value.length >= MIN_EMBEDDED_SECRET_CHARS),
    ...findSecrets([input, nango.getConnection, nango.getMetadata, calls, traffic]),
  ];
}

/**
 * Replaces each secret with a placeholder of its own, wherever and however it is spelt. A function that reads one and
 * sends it on then does just the same with the placeholder, so the recording still replays.
 */
export function redact(recording: Recording, known: string[]): Recording {
  const secrets = [...new Set([...known, ...listSecretsIn(recording)])].filter(
    (secret) => secret.length >= MIN_SECRET_CHARS && !/^(true|false|null|none)$/i.test(secret),
  );
  const placeholders = new Map(secrets.map((secret, index) => [secret, `redacted-${index + 1}`]));
  const embedded = new Map<string, string>();
  for (const [secret, placeholder] of placeholders) {
    if (secret.length < MIN_EMBEDDED_SECRET_CHARS) continue;
    for (const spell of SPELLINGS) if (!embedded.has(spell(secret))) embedded.set(spell(secret), spell(placeholder));
  }
  const { username, password } = (recording.nango.getConnection?.credentials ?? {}) as Record<
    string,
    string | undefined
  >;
  if (username && password) {
    const [user, secret] = [username, password].map((text) => placeholders.get(text) ?? text);
    embedded.set(toBase64(`${username}:${password}`), toBase64(`${user}:${secret}`));
  }
  const texts = [...embedded.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(
    texts
      .map((text) => text.replace(/[^\w]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`))
      .join('|') || '(?!)',
    'g',
  );
  const replace = (text: string): string =>
    placeholders.get(text) ?? text.replace(pattern, (found) => embedded.get(found)!);

  const clean = (value: unknown): unknown => {
    if (typeof value === 'string') return replace(value);
    if (Array.isArray(value)) return value.map(clean);
    if (!isRecord(value)) return value;
    const members = Object.entries(value).map(([name, member]) => [name.replace(pattern, replace), clean(member)]);
    return Object.fromEntries(members);
  };
  // A body is text here, in which a short secret would not count as a value of its own.
  const inBody = (data: string): string => data.replace(/(?<=["=])[^"=&]{4,7}(?=["&]|$)/g, replace);
  const exchanges = recording.exchanges.map(({ request, ...exchange }) => ({
    ...exchange,
    request: request && { ...request, data: request.data && inBody(request.data) },
  }));
  return clean({ ...recording, exchanges }) as Recording;
}
