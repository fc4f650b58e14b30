import type { Checkpoint, FailureKind, RunFailure } from '../model/writes';
import type { WireRequest, WireResult } from '../providers/wire';
import type { Answer } from './protocol';

/** These say nothing about what was asked for. */
const NOT_REFUSALS = [401, 402, 407, 408, 429];
/** What a function throws, as opposed to what the engine ends it for. */
const THROWN: FailureKind[] = [
  'script_http_error',
  'script_internal_error',
  'action_script_runtime_error',
  'unhandled_error',
];
/** A function may tidy up after a refusal. One that makes more requests than this has got over it. */
const MAX_TIDYING_REQUESTS = 10;
/** A sync can have an endpoint for every record. */
const MAX_ENDPOINTS = 1000;
/** A shorter value of a checkpoint is in most requests by chance. */
const MIN_QUOTED_CHARS = 3;
const LINKS = 'links';

/** A request that was refused, perhaps because the cursor in it has expired. */
export interface Refusal {
  status: number;
  /** It was the first to its endpoint since the run was resumed. */
  afterBreak: boolean;
  /** It was the first to its endpoint in the run, and went on from the checkpoint. */
  atCheckpoint: boolean;
}

/** The links of a walk can each have a path of their own. */
function keyEndpoint({ method, endpoint, followsLink }: WireRequest): string {
  return followsLink ? LINKS : `${method} ${endpoint.replace(/[?#].*/s, '')}`;
}

function listLeaves(value: unknown): string[] {
  return typeof value === 'object' ? Object.values(value ?? {}).flatMap(listLeaves) : [String(value)];
}

function quotesCheckpoint({ endpoint, params, headers, body }: WireRequest, checkpoint: Checkpoint): boolean {
  const sent = [endpoint, params, headers].flatMap((part) => (typeof part === 'object' ? Object.values(part) : part));
  const text = [...sent, body && 'text' in body ? body.text : ''].join('\n');
  return listLeaves(checkpoint)
    .filter((value) => value.length >= MIN_QUOTED_CHARS)
    .flatMap((value) => [value, encodeURIComponent(Buffer.from(value).toString()), JSON.stringify(value)])
    .some((spelling) => text.includes(spelling));
}

/** Follows the requests of one attempt, replayed and new, to tell whether a stale cursor may be why it failed. */
export class Refusals {
  private readonly answered = new Set<string>();
  private readonly answeredSinceBreak = new Set<string>();
  private hasBreak = false;
  private last: (Refusal & { endpoint: string; requestsSince: number }) | undefined;

  constructor(private readonly checkpoint: Checkpoint | null) {}

  /** The replay is over, and what follows is new. */
  noteBreak(): void {
    this.hasBreak = this.answered.size > 0;
  }

  /**
   * Whether a request that goes out now may hold a cursor from before the break. A sync that was fetching the details
   * of a page comes to its cursor only after those, so each endpoint that it had used has a first request of its own.
   */
  isFirstAfterBreak(request: WireRequest): boolean {
    if (!this.hasBreak) return false;
    const endpoint = keyEndpoint(request);
    if (this.answeredSinceBreak.has(endpoint)) return false;
    return this.answeredSinceBreak.size === 0 || this.answered.has(endpoint) || endpoint === LINKS;
  }

  noteAnswer(request: WireRequest, { json }: Answer, afterBreak: boolean): void {
    const status = readStatus(json);
    const endpoint = keyEndpoint(request);
    const isRefused = status >= 400 && status < 500 && !NOT_REFUSALS.includes(status);
    if (this.last) {
      const isRetried = endpoint === this.last.endpoint && status < 400 && !afterBreak;
      if (isRetried || ++this.last.requestsSince > MAX_TIDYING_REQUESTS) this.last = undefined;
    }
    if (isRefused && !this.last) {
      // A 403 is more often a permission, which no reset mends.
      const atCheckpoint = status !== 403 && this.goesOnFromCheckpoint(request, endpoint);
      if (afterBreak || atCheckpoint) this.last = { status, afterBreak, atCheckpoint, endpoint, requestsSince: 0 };
    }
    if (this.hasBreak) remember(this.answeredSinceBreak, endpoint);
    remember(this.answered, endpoint);
  }

  /** The refusal that a failure follows from, if there is one. */
  findCause({ kind }: RunFailure): Refusal | undefined {
    return THROWN.includes(kind) ? this.last : undefined;
  }

  private goesOnFromCheckpoint(request: WireRequest, endpoint: string): boolean {
    if (!this.checkpoint || this.answered.has(endpoint)) return false;
    return this.answered.size === 0 || quotesCheckpoint(request, this.checkpoint);
  }
}

/** Infinite for a request that got no answer. */
function readStatus(json = '{}'): number {
  const result = JSON.parse(json) as WireResult;
  return 'response' in result ? result.response.status : Infinity;
}

/** Keeps the most recent. */
function remember(endpoints: Set<string>, endpoint: string): void {
  endpoints.delete(endpoint);
  if (endpoints.add(endpoint).size > MAX_ENDPOINTS) endpoints.delete(endpoints.keys().next().value!);
}
