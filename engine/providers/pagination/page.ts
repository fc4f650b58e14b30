import { isRecord } from '../../support/is-record';
import { valueAt } from '../value-path';
import { Signals } from './signals';
import { countItems, knowsPosition } from './tally';
import { nameEndpoint, type Walk } from './walk';
import type { PageResponse } from './options';

/** What a response holds, or why it cannot be taken as a page. */
export type Page = { items: unknown[] } | { problem: string };

const ERROR_KEYS = /^(errors?|error_?(code|message|msg|description)|err(code|msg)|fault|exception)$/i;
const PROBLEM_KEYS = /^(message|msg|detail|title|type|code|status(_?code)?|instance|documentation_url|request_?id)$/i;
const MORE_KEYS = /^(has_?more|has_?next(_?page)?|more_?(records|results|items_in_collection)?)$/i;
const END_KEYS = /^(end_of_stream|is_?last(_?page)?|done)$/i;

/** Finds a response's items, and notes what it says of the whole list. */
export function readPage(response: PageResponse, walk: Walk): Page {
  const page = findItems(response, walk);
  if ('problem' in page || !walk.tally) return page;
  const signals = new Signals(response, walk.options);
  const count = countItems(page.items);
  walk.tally.add(signals, count, count === 0 && knowsPosition(response, walk.options));
  const partial = signals.findPartial();
  if (partial) walk.walker.notWhole?.(describePartial(nameEndpoint(walk.config), partial));
  return page;
}

export function describePartial(endpoint: string, where: string): string {
  return `A reply from ${endpoint} says that it leaves something out (see ${where}).`;
}

/** Its messages go into logs and status, so they quote nothing of the body. */
function findItems({ data, status, headers }: PageResponse, { options, config }: Walk): Page {
  if (status === 204 || status === 205) return { items: [] };
  const path = options.response_path ?? '';

  if (typeof data === 'string') {
    const type = String(headers?.['content-type'] ?? '');
    if (data.trim() === '') return { problem: `has status ${status} and an empty body` };
    if (/^\s*<(!doctype html|html|head|body)/i.test(data)) return { problem: 'is an HTML page, not data' };
    const wantsText = path === '' && (config.responseType === 'text' || /csv|[/+]xml|ndjson/.test(type));
    return wantsText ? { items: data as unknown as unknown[] } : { problem: 'is not valid JSON' };
  }

  const items = valueAt(data, path);
  if (Array.isArray(items) && items.length > 0) return { items };
  const sign = findErrorSign(data, path === '' || items == null);
  if (sign) return { problem: `has status ${status} but holds an error (see its "${sign}" member)` };
  if (items == null || Array.isArray(items) || (isRecord(items) && Object.keys(items).length === 0)) {
    return { items: [] };
  }
  // Functions that page by link may take the whole body and pick it apart themselves.
  if (options.type === 'link' && isRecord(items)) return { items: items as unknown as unknown[] };
  return { problem: `has no list at ${path === '' ? 'its top level' : `"${path}"`}; check response_path` };
}

/** What a body says, beside its cursor or at its top level, about further pages; undefined if it says nothing. */
export function saysMore(data: unknown, cursorPath: string): boolean | undefined {
  for (const holder of [valueAt(data, cursorPath.replace(/\.?[^.]*$/, '')), data]) {
    for (const [key, value] of isRecord(holder) ? Object.entries(holder) : []) {
      if (typeof value === 'boolean' && MORE_KEYS.test(key)) return value;
      if (value === true && END_KEYS.test(key)) return false;
    }
  }
  return undefined;
}

/** Equal for a page that was served again. Ids are preferred, since other members may change with each request. */
export function signPage(items: unknown[]): string {
  if (!Array.isArray(items)) return JSON.stringify(items);
  const identify = (item: unknown): unknown => (isRecord(item) ? (item.id ?? item) : item);
  return JSON.stringify([items.length, identify(items[0]), identify(items.at(-1))]);
}

function findErrorSign(data: unknown, lacksItems: boolean): string | undefined {
  if (!isRecord(data)) return undefined;
  for (const [key, value] of Object.entries(data)) {
    if (ERROR_KEYS.test(key) && isFilled(value)) return key;
    if (/^(ok|success)$/i.test(key) && value === false) return key;
    if (/^(status|stat|result|object|type)$/i.test(key) && /^(error|fail(ed|ure)?)$/i.test(toText(value))) return key;
    if (lacksItems && /^(status(_?code)?|code)$/i.test(key) && /^[45]\d\d$/.test(toText(value))) return key;
  }
  const keys = Object.keys(data);
  const isOnlyProse = lacksItems && keys.every((key) => PROBLEM_KEYS.test(key));
  return isOnlyProse ? keys.find((key) => /^(message|msg|detail)$/i.test(key)) : undefined;
}

function isFilled(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.keys(value).length > 0;
  return Boolean(value) && !/^(0|ok|success|none|false)$/i.test(toText(value));
}

function toText(value: unknown): string {
  return typeof value === 'object' ? '' : String(value);
}
