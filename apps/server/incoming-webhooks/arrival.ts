import { SynclineError } from '../../../engine/model/errors';
import { valueAt } from '../../../engine/providers/value-path';

/** A provider's request. */
export interface Arrival {
  method: string;
  /** As the provider knows it. */
  url: string;
  /** Lower-case names. */
  headers: Record<string, unknown>;
  query: Record<string, unknown>;
  bytes: Buffer;
  /** As they came, if they were packed. A signature may cover either. */
  packed?: Buffer;
  /** The parsed body, or one item of it. Undefined if it does not parse. */
  payload: unknown;
}

export function unparsedBody(): SynclineError {
  return new SynclineError('invalid_json', "The webhook's body is not the JSON or the form that it claims to be.");
}

/** The value at a source such as `header:x-event` or `body:team.id`, if it is text or a number. */
export function textAt(arrival: Arrival, source: string): string | undefined {
  const [, place, path] = /^(\w+):(.*)$/s.exec(source) as RegExpExecArray;
  const value =
    place === 'header'
      ? arrival.headers[path.toLowerCase()]
      : valueAt(place === 'query' ? arrival.query : arrival.payload, path);
  return (typeof value === 'string' && value !== '') || typeof value === 'number' ? String(value) : undefined;
}
