/** Reads a webhook's body as its sender wrote it, with nothing dropped. */
import { SynclineError, readCode } from '../../../engine/model/errors';
import { decodeText } from '../../../engine/providers/charset';
import { decompress } from '../../../engine/providers/http/decompress';
import { parseLosslessJson } from '../../../engine/providers/json';

const FORM = /^application\/x-www-form-urlencoded/i;
const JSON_LINES = /^application\/(x-)?(ndjson|jsonl|jsonlines)/i;
const MARKUP_OR_TEXT = /^(text\/|application\/([\w.-]+\+)?xml)/i;

export async function unpackBody(bytes: Buffer, encoding: string | undefined, maxBytes: number): Promise<Buffer> {
  try {
    return encoding && bytes.length > 0 ? await decompress(bytes, encoding, maxBytes) : bytes;
  } catch (error) {
    if (readCode(error) === 'ERR_BUFFER_TOO_LARGE') {
      throw new SynclineError('request_too_large', `Unpacked, the body is over ${maxBytes / 2 ** 20} MB.`, 'too_large');
    }
    throw new SynclineError('invalid_request', "The webhook's body cannot be unpacked as its Content-Encoding says.");
  }
}

/** A name that is repeated gives a list. */
function groupFields(fields: [string, unknown][]): Record<string, unknown> {
  const grouped = new Map<string, unknown[]>();
  for (const [name, value] of fields) (grouped.get(name) ?? grouped.set(name, []).get(name)!).push(value);
  return Object.fromEntries([...grouped].map(([name, values]) => [name, values.length === 1 ? values[0] : values]));
}

/** GitHub, Gitea and Slack can send their JSON as a form's only field, `payload`. */
function parseForm(bytes: Buffer, contentType: string): unknown {
  const decode = (part: string): string => {
    const toByte = (_: string, hex: string): string => String.fromCharCode(parseInt(hex, 16));
    return decodeText(Buffer.from(part.replaceAll('+', ' ').replace(/%([\da-f]{2})/gi, toByte), 'latin1'), contentType);
  };
  const pairs = bytes.toString('latin1').split('&').filter(Boolean);
  const fields = pairs.map((pair) => /^([^=]*)=?(.*)$/s.exec(pair)!.slice(1).map(decode) as [string, string]);
  const isWrapped = fields.length === 1 && fields[0][0] === 'payload' && /^\s*[[{]/.test(fields[0][1]);
  return isWrapped ? parseLosslessJson(fields[0][1]) : groupFields(fields);
}

async function parseParts(bytes: Buffer, contentType: string): Promise<unknown> {
  const fields: [string, unknown][] = [];
  for (const [name, part] of await new Response(bytes, { headers: { 'content-type': contentType } }).formData()) {
    if (typeof part === 'string') fields.push([name, part]);
    else {
      const base64 = Buffer.from(await part.arrayBuffer()).toString('base64');
      fields.push([name, { filename: part.name, type: part.type, base64 }]);
    }
  }
  return groupFields(fields);
}

/** JSON, its lines, a form or text. An empty body is an empty object. Undefined if it is not what it claims to be. */
export async function parsePayload(bytes: Buffer, contentType = ''): Promise<unknown> {
  try {
    if (/^multipart\/form-data/i.test(contentType)) return await parseParts(bytes, contentType);
    const text = decodeText(bytes, contentType);
    if (text.trim() === '') return {};
    if (JSON_LINES.test(contentType))
      return text.split('\n').flatMap((line) => (line.trim() ? [parseLosslessJson(line)] : []));
    if (/^\s*[[{]/.test(text)) return parseLosslessJson(text);
    if (FORM.test(contentType)) return parseForm(bytes, contentType);
    return MARKUP_OR_TEXT.test(contentType) ? text : parseLosslessJson(text);
  } catch {
    return undefined;
  }
}
