import type { FastifyReply, FastifyRequest } from 'fastify';
import { SynclineError, readCode, readMessage } from '../../engine/model/errors';
import type { Logger } from '../../engine/support/logger';

export interface FieldError {
  code: string;
  message: string;
  path: string[];
}

const PARTS = {
  invalid_body: 'field',
  invalid_query_params: 'query parameter',
  invalid_headers: 'header',
  invalid_uri_params: 'path parameter',
};
export type RequestPart = keyof typeof PARTS;

/** A request that is refused for what its fields hold. The message names the first of them. */
export class InvalidRequest extends SynclineError {
  constructor(
    part: RequestPart,
    readonly errors: FieldError[],
  ) {
    const [{ path, message }] = errors;
    const subject = path.length === 0 ? 'The request' : `The ${PARTS[part]} "${path.join('.')}"`;
    super(
      part,
      `${subject} is not valid: ${message.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()).replace(/\.$/, '')}.`,
    );
  }
}

export function invalidField(part: RequestPart, path: string, message: string): InvalidRequest {
  return new InvalidRequest(part, [{ code: 'custom', message, path: path.split('.') }]);
}

/** Turns an error with the given code into the refusal of a field. */
export async function blameField<T>(code: string, part: RequestPart, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw readCode(error) === code ? invalidField(part, path, readMessage(error)) : error;
  }
}

type Spellings = Record<string, [status: number, code?: string]>;

export const UNKNOWN_CONNECTION: Spellings = {
  unknown_connection: [400],
  unknown_provider_config: [400, 'unknown_connection'],
};

/** Existing clients expect the same problem under different codes and statuses, depending on the route. */
export async function respellErrors<T>(spellings: Spellings, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof SynclineError) || !Object.hasOwn(spellings, error.code)) throw error;
    const [status, code = error.code] = spellings[error.code];
    throw new SynclineError(code, error.message, status);
  }
}

/** What Fastify refuses before a route sees it. */
function explainFrameworkError(error: unknown, request: FastifyRequest): SynclineError | undefined {
  const code = readCode(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const limitMb = request.routeOptions.bodyLimit / 2 ** 20;
    return new SynclineError(
      'request_too_large',
      `The body is larger than this route's limit of ${limitMb} MB.`,
      'too_large',
    );
  }
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE') {
    return new SynclineError(
      'invalid_content_type',
      'The Content-Type header is not a media type.',
      'unsupported_type',
    );
  }
  if (code === 'FST_ERR_BAD_URL' || code === 'FST_ERR_MAX_PARAM_LENGTH') {
    return new SynclineError('invalid_uri_params', 'The path is too long, or holds a % that begins no escape.');
  }
  const status = (error as { statusCode?: number } | undefined)?.statusCode ?? 500;
  return status < 500
    ? new SynclineError('invalid_request', 'The request is incomplete or malformed.', status)
    : undefined;
}

/** All that a caller is told of an error that we did not foresee. */
export const SERVER_FAULT = {
  code: 'server_error',
  message: "Syncline failed to answer; the server's log has the cause.",
  status: 500,
};

export function sendError(logger: Logger, error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const known = error instanceof SynclineError ? error : explainFrameworkError(error, request);
  if (!known) logger.error({ err: error, method: request.method, route: request.routeOptions.url }, 'A request failed');
  const { status, code, message } = known ?? SERVER_FAULT;
  const errors = error instanceof InvalidRequest ? error.errors : undefined;
  void reply.code(status).type('application/json').send({ error: { code, message, errors } });
}
