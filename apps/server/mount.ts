import { isUtf8 } from 'node:buffer';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { describeBinding, insufficientScope } from '../../engine/model/access';
import { SynclineError } from '../../engine/model/errors';
import { parseLosslessJson } from '../../engine/providers/json';
import { audited } from '../../engine/store/access/audited';
import type { ApiKey } from '../../engine/store/access/keys';
import { draftEntry, nameChange } from './access/auditing';
import type { Caller } from './access/gate';
import { InvalidRequest, type RequestPart } from './errors';
import { JsonText, type Route, type ServerContext } from './route';

const MAX_REPORTED_ISSUES = 20;
const WILDCARD = /\*(\w+)$/;

function parsePart(part: RequestPart, schema: z.ZodType | undefined, value: unknown): unknown {
  const result = schema?.safeParse(value, {
    error: (issue) => (issue.input === undefined ? 'it is required' : undefined),
  });
  if (!result?.error) return result?.data;
  const errors = result.error.issues.slice(0, MAX_REPORTED_ISSUES).map((issue) => {
    const path = issue.path.map(String);
    return issue.code === 'unrecognized_keys'
      ? { code: issue.code, message: 'this route does not know it', path: [...path, issue.keys[0]] }
      : { code: issue.code, message: issue.code === 'invalid_key' ? issue.issues[0].message : issue.message, path };
  });
  throw new InvalidRequest(part, errors);
}

function readJson(request: FastifyRequest): unknown {
  const bytes = request.body as Buffer | undefined;
  if (!bytes?.length) return {};
  if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(request.headers['content-type'] ?? '')) {
    throw new SynclineError(
      'invalid_content_type',
      'Send the body with "Content-Type: application/json".',
      'unsupported_type',
    );
  }
  if (!isUtf8(bytes)) throw new SynclineError('invalid_json', 'The body is not UTF-8.');
  try {
    return parseLosslessJson(bytes.toString().replace(/^\ufeff/, ''));
  } catch (error) {
    // The parser's own message quotes the body, which may hold credentials.
    throw new SynclineError(
      'invalid_json',
      error instanceof SynclineError ? error.message : 'The body is not valid JSON.',
    );
  }
}

/** Why the key may not use the route, if it may not. */
export function findRefusal({ scopes, environment: { binding } }: ApiKey, { scope, bound }: Route): string | undefined {
  const enough = [scope ?? []].flat();
  if (!enough.some((each) => each === 'any' || scopes.includes(each))) {
    return `This route needs a key with the scope ${enough.join(' or ')}.`;
  }
  if (binding && bound !== 'connection' && (bound === undefined || binding.connectionId !== undefined)) {
    return `This key reaches only ${describeBinding(binding)}, and this route concerns more.`;
  }
  return undefined;
}

/** Serves a route: the key is checked before the body is read, and the request before the handler runs. */
export function mount(app: FastifyInstance, context: ServerContext, route: Route): void {
  if (!route.public && !route.scope?.length) {
    throw new SynclineError('missing_scope', `The route ${route.method} ${route.path} declares no scope.`, 'fault');
  }
  const callers = new WeakMap<FastifyRequest, Caller>();
  const wildcard = WILDCARD.exec(route.path)?.[1];
  const urls = [route.path, ...(route.aliases ?? [])].flatMap((path) =>
    wildcard ? [path.replace(WILDCARD, '*')] : path.endsWith('/') ? [path] : [path, `${path}/`],
  );
  for (const url of urls) {
    app.route({
      method: route.method,
      url,
      bodyLimit: (route.maxBodyMb ?? context.settings.maxBodyMb) * 2 ** 20,
      ...(route.guessable && {
        async onSend(request, reply) {
          if (reply.statusCode === 401) void reply.code(context.guesses.noteWrong(request, reply));
        },
      }),
      async onRequest(request, reply) {
        if (route.guessable) await context.guesses.waitTurn(request);
        if (route.public) return;
        const caller = await context.gate.authenticate(request, reply);
        context.usage.noteUse(caller.key);
        const refusal = findRefusal(caller.key, route);
        if (refusal) throw insufficientScope(refusal);
        callers.set(request, caller);
      },
      async handler(request, reply) {
        const { '*': rest, ...named } = request.params as Record<string, string>;
        const parts = {
          params: parsePart('invalid_uri_params', route.params, wildcard ? { ...named, [wildcard]: rest } : named),
          headers: parsePart('invalid_headers', route.headers, request.headers),
          body: route.body && parsePart('invalid_body', route.body, readJson(request)),
          query: parsePart('invalid_query_params', route.query, { ...(request.query as object) }),
        };
        const caller = callers.get(request);
        const change = nameChange(route, request.method, parts.body);
        const audit =
          caller && draftEntry(caller, change ?? 'read', [parts.params, parts.query, parts.body, parts.headers]);
        const access = { key: caller?.key, environment: caller?.key.environment, audit };
        const handle = (): Promise<unknown> =>
          route.handle({ ...context, ...parts, ...access, request, reply: reply.code(route.status ?? 200) });
        const answer = await (audit && change ? audited(context.store, audit, handle) : handle());
        return answer instanceof JsonText ? reply.type('application/json; charset=utf-8').send(answer.text) : answer;
      },
    });
  }
}
