import { isUtf8 } from 'node:buffer';
import { addAbortSignal, type Transform } from 'node:stream';
import type { Dispatcher } from 'undici';
import { SynclineError } from '../../model/errors';
import { maskSecrets } from '../../support/secrets';
import { isJson } from '../json';
import type { WireResponse, WireResult } from '../wire';
import { ACCEPT_ENCODING, createDecompressor, decompress } from './decompress';
import { createDispatchers, explainProxyError, type Dispatchers } from './dispatcher';
import { toFailure, tooLarge, type TransportSettings } from './failures';
import { MAX_REDIRECTS, followRedirect } from './redirects';
import { formatUrl, withoutParams } from './target';
import type { Outgoing, ResponseHead } from './outgoing';

export interface Transport {
  /** One attempt, with its redirects, under the address rules and limits. Rejects only when aborted. */
  exchange(outgoing: Outgoing, signal?: AbortSignal): Promise<WireResult>;
  close(): Promise<void>;
}

const DEFAULT_HEADERS = { 'user-agent': 'syncline', 'accept-encoding': ACCEPT_ENCODING };

export function createTransport(settings: TransportSettings): Transport {
  const maxBytes = settings.maxResponseMb * 2 ** 20;
  /** By client certificate, since a socket shows one to all its requests. */
  const dispatchers = new Map([['', createDispatchers(settings)]]);

  function findDispatchers({ certificate, anonymous }: Outgoing): Dispatchers {
    const name = certificate && !anonymous ? certificate.cert + certificate.key : '';
    if (!dispatchers.has(name)) dispatchers.set(name, createDispatchers(settings, certificate));
    return dispatchers.get(name)!;
  }

  /** Uses `dispatch`, since `request` would put a stream between the socket and the bytes. */
  function dispatch(agent: Dispatcher, outgoing: Outgoing, signal: AbortSignal | undefined): Promise<WireResponse> {
    const { method, target, body, addedParams = [] } = outgoing;
    const url = formatUrl({ ...target, query: withoutParams(target.query, addedParams) });
    let onAbort = (): void => {};

    return new Promise<WireResponse>((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      let head: ResponseHead;
      let stream: Transform | undefined;
      let started: Dispatcher.DispatchController | undefined;
      onAbort = () => {
        reject(signal?.reason);
        started?.abort(new Error('aborted'));
      };
      signal?.addEventListener('abort', onAbort);

      function beginStream(controller: Dispatcher.DispatchController): Transform | undefined {
        const { 'content-encoding': encoding = '', 'content-length': _, ...headers } = head.headers;
        const begun = createDecompressor(String(encoding), chunks[0][0]);
        if (!begun) return undefined;
        begun.on('drain', () => controller.resume());
        begun.on('close', () => begun.writableEnded || controller.abort(new Error('aborted')));
        // It may fail before its reader has come, who then finds it failed.
        begun.on('error', () => {});
        resolve({
          ...head,
          headers,
          url,
          encoded: !['', 'identity'].includes(String(encoding)),
          body: Buffer.alloc(0),
          stream: signal ? addAbortSignal(signal, begun) : begun,
        });
        return begun;
      }

      const path = target.query === '' ? target.path : `${target.path}?${target.query}`;
      const headers = { ...DEFAULT_HEADERS, ...outgoing.headers };
      agent.dispatch(
        { origin: target.origin, path, method, headers, body },
        {
          onRequestStart(controller) {
            started = controller;
            if (signal?.aborted) onAbort();
          },
          onResponseStart(controller, status, received, statusText = '') {
            head = { status, statusText, headers: flattenHeaders(received) };
            const hasBody = method !== 'HEAD' && status !== 304;
            const length = Number(received['content-length']);
            if (hasBody && length > maxBytes && !outgoing.streams?.(head, length)) controller.abort(tooLarge(settings));
          },
          onResponseData(controller, chunk) {
            chunks.push(chunk);
            size += chunk.length;
            if (!stream && size > 0 && outgoing.streams?.(head, size)) stream = beginStream(controller);
            if (stream) {
              for (const each of chunks.splice(0)) stream.write(each);
              // Paused on its last byte, a whole answer would fail if the server then closed the connection.
              if (stream.writableNeedDrain && size !== Number(head.headers['content-length'])) controller.pause();
            } else if (size > maxBytes) {
              controller.abort(tooLarge(settings));
            }
          },
          onResponseEnd() {
            if (stream) stream.end();
            else resolve({ ...head, url, body: Buffer.concat(chunks, size) });
          },
          onResponseError(_, error) {
            if (!stream) return reject(error);
            const { code, message } = toFailure(error, target.origin, settings);
            stream.destroy(new SynclineError(code, maskSecrets(message, outgoing.secrets), 'upstream'));
          },
        },
      );
    }).finally(() => signal?.removeEventListener('abort', onAbort));
  }

  async function unpack(response: WireResponse): Promise<WireResponse> {
    const { 'content-encoding': encoding, 'content-length': _, ...headers } = response.headers;
    if (response.body.length === 0) return response;
    if (encoding) {
      return { ...response, headers, body: await decompress(response.body as Buffer, String(encoding), maxBytes) };
    }
    if (looksCutShort(response)) throw Object.assign(new Error('cut short'), { code: 'ECONNRESET' });
    return response;
  }

  return {
    async exchange(first, signal) {
      let outgoing = first;
      try {
        for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
          const { direct, findProxy } = findDispatchers(outgoing);
          const proxy = findProxy && (await findProxy(outgoing.target.origin));
          const signed = outgoing.sign && !outgoing.anonymous ? await outgoing.sign(outgoing) : outgoing;
          signal?.throwIfAborted();
          const response = await dispatch(proxy ?? direct, signed, signal);
          const next = outgoing.ignoreRedirects ? undefined : followRedirect(outgoing, response);
          if (!next) return { response: await unpack(response) };
          outgoing = next;
        }
        const message = `${first.target.origin} redirected more than ${MAX_REDIRECTS} times.`;
        return { failure: { code: 'ERR_FR_TOO_MANY_REDIRECTS', message } };
      } catch (error) {
        signal?.throwIfAborted();
        const { code, message } = toFailure(explainProxyError(error), outgoing.target.origin, settings);
        return { failure: { code, message: maskSecrets(message, first.secrets) } };
      }
    },
    close: async () => void (await Promise.all([...dispatchers.values()].map(({ close }) => close()))),
  };
}

function flattenHeaders(received: Record<string, string | string[] | undefined>): WireResponse['headers'] {
  const headers: WireResponse['headers'] = {};
  for (const [name, value = ''] of Object.entries(received)) {
    if (name === 'set-cookie') headers[name] = [value].flat();
    else headers[name] = Array.isArray(value) ? value.join(', ') : value;
  }
  // Headers are read as Latin-1, while a server that leaves a URL unencoded writes UTF-8.
  for (const name of ['link', 'location']) {
    const value = headers[name];
    if (typeof value !== 'string' || !/[\x80-\xff]/.test(value)) continue;
    const bytes = Buffer.from(value, 'latin1');
    if (isUtf8(bytes)) headers[name] = bytes.toString();
  }
  return headers;
}

/** With neither a length nor chunks, a dropped connection looks like the end of the body. JSON shows the difference. */
function looksCutShort({ headers, body }: WireResponse): boolean {
  if (headers['content-length'] || headers['transfer-encoding']) return false;
  const claimsJson = /^application\/(.+\+)?json/i.test(String(headers['content-type']));
  if (!claimsJson || !/[[{]/.test(String.fromCharCode(body[0])) || isJson(Buffer.from(body).toString())) return false;
  // Text in UTF-16, and JSON lines, do not parse either.
  return !body.includes(0) && !/[\]}]\s*\n\s*[[{]/.test(Buffer.from(body).toString('latin1'));
}
