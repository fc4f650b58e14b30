import { isUtf8 } from 'node:buffer';
import { isRecord } from '../../../../engine/support/is-record';
import { decodeBody } from '../../../../engine/providers/decode';
import { isJson } from '../../../../engine/providers/json';
import type { WireRequest, WireResponse } from '../../../../engine/providers/wire';

const readsBytes = ({ responseType, uncontrolled }: WireRequest): boolean =>
  uncontrolled === true || responseType === 'arraybuffer' || responseType === 'stream';

/** A body as a recording keeps it: what the function saw, as JSON. */
export function toRecordedBody(request: WireRequest, response: WireResponse): unknown {
  if (!readsBytes(request))
    return decodeBody(response, request.responseType, JSON.parse, { exact: request.numbers === 'exact' });
  const bytes = Buffer.from(response.body);
  // Bytes that are text are kept as text, where a credential in them can be found.
  return isUtf8(bytes) ? bytes.toString() : bytes.toJSON();
}

/** The bytes from which the function will get `recorded` again. */
export function fromRecordedBody(request: WireRequest, recorded: unknown = ''): Uint8Array {
  if (isRecord(recorded) && recorded.type === 'Buffer' && Array.isArray(recorded.data))
    return Buffer.from(recorded.data);
  const isVerbatim =
    typeof recorded === 'string' && (readsBytes(request) || request.responseType === 'text' || !isJson(recorded));
  const text = isVerbatim ? recorded : JSON.stringify(recorded);
  // The recorded content type may name another charset, which a byte order mark overrules.
  return Buffer.from(readsBytes(request) ? text : `\ufeff${text}`);
}
