import { isUtf8 } from 'node:buffer';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { confineNames, requireScope } from '../../../engine/model/access';
import { SynclineError } from '../../../engine/model/errors';
import type { ResponseHead } from '../../../engine/providers/http/outgoing';
import type { WireBody, WireFailure, WireRequest } from '../../../engine/providers/wire';
import { isReading } from '../access/auditing';
import { WEBDAV_METHODS, route } from '../route';
import { commaList, connectionHeaders, flag, wholeNumber } from '../schemas';
import { isJson } from '../../../engine/providers/json';

const UPSTREAM_PREFIX = 'nango-proxy-';
/** These describe the hop from the provider, or would speak for this server's own origin. */
const DROPPED_HEADERS =
  /^(connection|keep-alive|transfer-encoding|content-length|trailer|upgrade|proxy-.*|set-cookie|alt-svc|strict-transport-security|access-control-.*)$/;
/** A gateway that serves many hosts goes by these, and might pass the credentials on to another. */
const REROUTING_HEADERS = /^(host|forwarded|x-forwarded-host)$/;

/** A caller is waiting, and is better served by the provider's 429 than by an answer in an hour. */
const MAX_WAIT_MS = 5000;
const MAX_WAIT_WITH_RETRIES_MS = 60_000;

/** Clients send an empty header for an option that is not set. */
const unlessBlank = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | undefined> =>
  z.preprocess((given) => given || undefined, schema.optional());

function readBody({ body, headers }: FastifyRequest): WireBody | undefined {
  const bytes = body as Buffer | undefined;
  if (!bytes?.length) return undefined;
  // As JSON or a form, a body can take the provider's own members. It is otherwise sent on byte for byte.
  const type = isUtf8(bytes) ? (headers['content-type'] ?? '') : '';
  if (/^application\/x-www-form-urlencoded/i.test(type)) return { kind: 'form', text: bytes.toString() };
  return /^application\/json/i.test(type) && isJson(bytes.toString())
    ? { kind: 'json', text: bytes.toString() }
    : { kind: 'bytes', bytes };
}

function pickUpstreamHeaders({ headers, body }: FastifyRequest): Record<string, string> {
  const named = Object.entries(headers)
    .filter(([name]) => name.startsWith(UPSTREAM_PREFIX))
    .map(([name, value]) => [name.slice(UPSTREAM_PREFIX.length), String(value)]);
  const upstream: Record<string, string> = Object.fromEntries(named);
  const type = headers['content-type'];
  // Only the request's own header has the boundary that its parts were written with.
  if (body && type && (!upstream['content-type'] || /^multipart\/.*boundary=/i.test(type)))
    upstream['content-type'] = type;
  return upstream;
}

function isStreamed({ headers }: ResponseHead): boolean {
  return 'transfer-encoding' in headers || /^\s*attachment/i.test(String(headers['content-disposition']));
}

function toError({ code, message }: WireFailure, { baseUrlOverride }: WireRequest): SynclineError {
  if (baseUrlOverride && code === 'address_not_allowed')
    return new SynclineError('base_url_override_not_allowed', message);
  if (code === 'rate_limited') return new SynclineError(code, message, 'rate_limited');
  if (/^(invalid_credentials|refresh_failed|connection_refresh_backoff)$/.test(code)) {
    return new SynclineError(code, message, 'unauthorized_upstream');
  }
  const isUpstream = /^[A-Z]|^(response_too_large|invalid_redirect|unsupported_encoding)$/.test(code);
  return new SynclineError(code, message, code === 'ETIMEDOUT' ? 'timeout' : isUpstream ? 'upstream' : 'invalid');
}

export const proxyRoutes = [
  route({
    method: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', ...WEBDAV_METHODS],
    path: '/proxy/*endpoint',
    summary: "Send a request to the provider with a connection's credentials",
    scope: 'proxy',
    bound: 'connection',
    // Too many for an event each, so the handler counts them.
    audit: false,
    params: z.object({ endpoint: z.string() }),
    headers: connectionHeaders.extend({
      retries: unlessBlank(wholeNumber(0)),
      'retry-on': unlessBlank(commaList(wholeNumber(100, 599))),
      'base-url-override': unlessBlank(z.string()),
      'forward-headers-on-redirect': unlessBlank(flag),
    }),
    async handle({ store, requests, usage, environment, key: caller, audit, headers, request, reply }) {
      const { 'provider-config-key': key, 'connection-id': connectionId } = headers;
      confineNames(environment, { integration: key, connectionId });
      const connection = await store.connections.findConnection(environment.ref, key, connectionId);
      if (!connection) {
        throw (await store.integrations.findIntegration(environment.ref, key))
          ? new SynclineError('server_error', `The integration "${key}" has no connection "${connectionId}".`)
          : new SynclineError('unknown_provider_config', `There is no integration "${key}".`, 'not_found');
      }
      const wire: WireRequest = {
        method: request.method,
        // The raw URL, since the router has decoded its own copy. It may hold anyone's text, which is no placeholder.
        endpoint: request.url.replace(/^[^?]*?\/proxy\//, '').replaceAll('${', '$%7B'),
        headers: pickUpstreamHeaders(request),
        body: readBody(request),
        retries: headers.retries,
        retryOn: headers['retry-on'],
        baseUrlOverride: headers['base-url-override'],
        forwardHeadersOnRedirect: headers['forward-headers-on-redirect'],
      };
      if (wire.baseUrlOverride) requireScope(caller, 'credentials:read', 'Base-Url-Override');
      const rerouting = Object.keys(wire.headers ?? {}).find((name) => REROUTING_HEADERS.test(name));
      if (rerouting) requireScope(caller, 'credentials:read', `Setting the header ${rerouting}`);
      if (wire.baseUrlOverride || rerouting) await usage.noteCredentialsRead({ ...audit, subject: 'proxy' });
      if (!isReading(request.method)) usage.count({ ...audit, action: 'proxy.write' });

      const hangUp = new AbortController();
      reply.raw.once('close', () => hangUp.abort(new SynclineError('caller_gone', 'The caller hung up.', 'abandoned')));
      const maxWaitMs = wire.retries ? MAX_WAIT_WITH_RETRIES_MS : MAX_WAIT_MS;
      const options = { minRetries: 0, signal: hangUp.signal, maxWaitMs, streams: isStreamed };
      const result = await requests.send(connection.ref, wire, options);
      if ('failure' in result) throw toError(result.failure, wire);

      const { status, headers: received, body, stream } = result.response;
      const kept = Object.entries(received).filter(([name]) => !DROPPED_HEADERS.test(name));
      return reply
        .code(status)
        .headers(Object.fromEntries(kept))
        .send(stream ?? (body.length > 0 ? body : undefined));
    },
  }),
];
