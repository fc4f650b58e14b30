import { isAscii, isUtf8 } from 'node:buffer';
import { SynclineError } from '../model/errors';

/** Bytes 0x80 to 0x9f. Some releases of Node 20 decode windows-1252 as if it were ISO-8859-1. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** A body as text. A byte order mark wins, then the content type's charset, then an XML declaration. */
export function decodeText(bytes: Buffer, contentType = ''): string {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return bytes.toString('utf8', 3);
  const wide = detectWideEncoding(bytes);
  if (wide) return wide.startsWith('utf-32') ? decodeUtf32(bytes, wide) : new TextDecoder(wide).decode(bytes);

  const encoding = findNamedEncoding(readCharset(contentType) ?? readXmlEncoding(bytes));
  if (encoding === 'windows-1252') return decodeWindows1252(bytes);
  // Text that is declared as UTF-16 and holds no NUL was converted on its way and kept its label.
  if (encoding && (!encoding.startsWith('utf-16') || bytes.includes(0))) return new TextDecoder(encoding).decode(bytes);

  if (isAscii(bytes)) return bytes.toString('latin1');
  const text = bytes.toString('utf8');
  // One broken byte among real UTF-8 must not turn the rest into mojibake.
  return isUtf8(bytes) || /[\x80-\ufffc]/.test(text) ? text : decodeWindows1252(bytes);
}

/** By byte order mark, or by the NULs beside the first two characters, which are ASCII in JSON, CSV and XML. */
function detectWideEncoding([a, b, c, d]: Buffer): string | undefined {
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0xfe && b === 0xff) return 'utf-16be';
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return 'utf-32be';
  if (a && b === 0 && c && d === 0) return 'utf-16le';
  if (a === 0 && b && c === 0 && d) return 'utf-16be';
  return undefined;
}

function readXmlEncoding(bytes: Buffer): string | undefined {
  if (bytes[0] !== 0x3c) return undefined;
  return /^<\?xml[^>]*\sencoding\s*=\s*["']([\w:.-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
}

/** Servers say UTF-8 or ASCII by default, so for those labels the bytes decide. */
function findNamedEncoding(label: string | undefined): string | undefined {
  return label === undefined || /^(utf-?8|(us-)?ascii)$/i.test(label) ? undefined : detectEncoding(label);
}

function detectEncoding(label: string): string | undefined {
  try {
    return new TextDecoder(label.replace(/^latin-/i, 'latin')).encoding;
  } catch {
    return undefined;
  }
}

function decodeWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
}

function decodeUtf32(bytes: Buffer, encoding: string): string {
  let text = '';
  for (let at = 4; at + 4 <= bytes.length; at += 4) {
    const point = encoding === 'utf-32le' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += point <= 0x10ffff ? String.fromCodePoint(point) : '\ufffd';
  }
  return text;
}

/** How much text that is not ASCII is looked at before a charset is guessed. */
const SAMPLE_BYTES = 4096;

/** `decodeText` for a body that comes in chunks, which may be cut anywhere. `label` wins over the content type. */
export async function* decodeChunks(
  chunks: AsyncIterable<Buffer>,
  contentType: string,
  label?: string,
): AsyncGenerator<string> {
  const named = findNamedEncoding(label ?? readCharset(contentType));
  if (label && !detectEncoding(label))
    throw new SynclineError('invalid_request', `"${label}" is not a known encoding.`);
  let decode: ((bytes: Buffer, stream: boolean) => string) | undefined;
  let held = Buffer.alloc(0);
  let atStart = true;

  function choose(): NonNullable<typeof decode> {
    const marked = atStart ? (held[0] === 0xef && held[1] === 0xbb ? 'utf-8' : detectWideEncoding(held)) : undefined;
    if (marked?.startsWith('utf-32')) throw new SynclineError('invalid_response', 'Rows in UTF-32 cannot be read.');
    const sample = new TextDecoder().decode(held.subarray(0, SAMPLE_BYTES * 64), {
      stream: held.length >= SAMPLE_BYTES,
    });
    const guess = label || !sample.includes('\ufffd') || /[\x80-\ufffc]/.test(sample) ? 'utf-8' : 'windows-1252';
    const encoding = marked ?? (named?.startsWith('utf-16') && !held.includes(0) ? undefined : named) ?? guess;
    if (encoding === 'windows-1252') return decodeWindows1252;
    const decoder = new TextDecoder(encoding, { ignoreBOM: !atStart });
    return (bytes, stream) => decoder.decode(bytes, { stream });
  }

  for await (const chunk of chunks) {
    if (decode) {
      yield decode(chunk, true);
      continue;
    }
    held = Buffer.concat([held, chunk]);
    const isPlain: boolean = !named && (!atStart || (held.length >= 4 && !detectWideEncoding(held) && held[0] < 0x80));
    const plainBytes: number = !isPlain ? 0 : isAscii(held) ? held.length : held.findIndex((byte) => byte >= 0x80);
    if (plainBytes > 0) yield held.toString('latin1', 0, plainBytes);
    [held, atStart] = [held.subarray(plainBytes), atStart && plainBytes === 0];
    if (held.length < SAMPLE_BYTES) continue;
    yield (decode = choose())(held, true);
    held = Buffer.alloc(0);
  }
  yield (decode ?? choose())(held, false);
}

function readCharset(contentType: string): string | undefined {
  return /;\s*charset\s*=\s*["']?([\w:.-]+)/i.exec(contentType)?.[1];
}
