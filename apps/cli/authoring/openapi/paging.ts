/** How an operation pages, as far as the file shows. */
import type { Api, Operation, Parameter } from './document';
import type { Items } from './items';
import { isScalar, listMembers, type Member } from './shape';
import { squash } from './words';

export interface Paging {
  /** `none`: the file shows no paging. `unknown`: it shows some, but not how to go on. */
  kind: 'link' | 'cursor' | 'page' | 'offset' | 'none' | 'unknown';
  /** The file shows where the walk begins, how it goes on and how it ends. */
  isSure: boolean;
  /** For `nango.paginate`. */
  options: Record<string, string | number>;
  /** The parameters that the walk takes care of. */
  parameters: string[];
  note: string;
}

const SIZE =
  /^(limit|perpage|pagesize|pagelimit|maxresults|maxitems|maxrecords|count|size|top|take|pagelen|resultsperpage|itemsperpage)$/;
const CURSOR =
  /^((page|start|next|after|paging|pagination|continuation)?cursor|(next)?pagetoken|(next|continuation|pagination|skip|continue)token|(next)?marker|(page)?after|startingafter|start|next)$/;
const PAGE = /^(page|pagenumber|pageno|pagenum|pageindex)$/;
const OFFSET = /^(offset|skip|start|startat|startindex|pageoffset)$/;
const NEXT_LINK = /^((odata)?next(page|records)?(url|uri|link|href)|(links|paging|pagination|pages)next(href)?)$/;
const NEXT_CURSOR = /^(next(page)?(cursor|token|marker)|(continuation|pagination)token|(end|after)cursor)$/;
const SIGN_OF_PAGES =
  /^(has(more|next\w*)|(is)?truncated|next\w*|total(count|pages|results|items)?|paging|pagination|cursor)$/;
/** Nearly every API allows this many. */
const USUAL_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 1000;
/** A limit that is only in a description is often more than the API serves well. */
const MAX_SIZE_FROM_PROSE = 200;

const isNumeric = ({ shape }: Parameter): boolean =>
  shape.types.some((type) => type === 'integer' || type === 'number');
const isTime = ({ shape, description }: Parameter): boolean =>
  /^date/.test(shape.format ?? '') || /\b(date|timestamp)\b/i.test(description);
const lastKey = ({ keys }: Member): string => squash(keys.at(-1)!);

/** As `valueAt` reads it. */
const toValuePath = (keys: string[]): string =>
  keys.map((key, index) => (key.includes('[') ? `["${key}"]` : index === 0 ? key : `.${key}`)).join('');

const findQuery = (
  { parameters }: Operation,
  name: RegExp,
  fits: (parameter: Parameter) => boolean = () => true,
): Parameter | undefined =>
  parameters.find((each) => each.place === 'query' && name.test(squash(each.name)) && fits(each));

function listEnvelope({ reply }: Operation): Member[] {
  return reply ? listMembers(reply, 3).filter(({ keys }) => !keys.some((key) => /^prev/i.test(key))) : [];
}

function choosePageSize(size: Parameter, page?: Parameter): number {
  const stated =
    /(?:\bmax(?:imum)?(?: value| of| is|:)*|between 1 (?:and|-)|up to|no (?:larger|more) than) `?(\d[\d,]*)/i;
  const inText = Number(stated.exec(`${size.description} ${page?.description}`)?.[1].replaceAll(',', ''));
  const usual = Math.max(Number(size.shape.default) || 0, USUAL_PAGE_SIZE);
  return Math.max(
    1,
    Math.floor(Math.min(size.shape.maximum ?? (Math.min(inText, MAX_SIZE_FROM_PROSE) || usual), MAX_PAGE_SIZE)),
  );
}

function findCursor(operation: Operation): Parameter | undefined {
  return (
    findQuery(operation, CURSOR, (each) => !isTime(each) && !(isNumeric(each) && OFFSET.test(squash(each.name)))) ??
    findQuery(operation, /^(offset|page)$/, (each) => !isNumeric(each) && /token|cursor|opaque/i.test(each.description))
  );
}

function findNextCursor(operation: Operation, cursor: Parameter): Member | undefined {
  const name = squash(cursor.name);
  const members = listEnvelope(operation).filter(({ shape }) => isScalar(shape) && !/^ur[il]/.test(shape.format ?? ''));
  return (
    members.find((member) => NEXT_CURSOR.test(lastKey(member)) || lastKey(member) === `next${name}`) ??
    members.find(
      (member) => lastKey(member) === name && member.keys.slice(0, -1).some((key) => /^(next|cursors)/i.test(key)),
    )
  );
}

function findNextLink(operation: Operation, cursor: Parameter | undefined): Member | undefined {
  return listEnvelope(operation).find((member) => {
    const { keys, shape } = member;
    if (!isScalar(shape) || shape.types.some((type) => type !== 'string')) return false;
    if (
      NEXT_LINK.test(lastKey(member)) ||
      NEXT_LINK.test(squash(keys.slice(-2).join(' '))) ||
      NEXT_LINK.test(squash(keys.join(' ')))
    )
      return true;
    const isUrl = /^ur[il]/.test(shape.format ?? '') || /\b(url|uri|link)\b/i.test(shape.description);
    return /^next(page)?$/.test(lastKey(member)) && (isUrl || (!cursor && lastKey(member) === 'next'));
  });
}

/** Whether a position counts from 0 or from 1, if the parameter says. */
function readStart({ shape, description }: Parameter): number | undefined {
  if (/\b(0|zero)[- ](based|indexed)|start\w* (at|from|with) (0|zero)\b/i.test(description)) return 0;
  if (/\b(1|one)[- ](based|indexed)|start\w* (at|from|with) (1|one)\b|\bpage=1\b/i.test(description)) return 1;
  return [shape.default, shape.minimum]
    .map((value) => Number(value ?? NaN))
    .find((value) => value === 0 || value === 1);
}

/** What the file's operations say of the parameter of this name, the most common first. */
function listSaid<T>(
  api: Api,
  { name }: Parameter,
  read: (parameter: Parameter, operation: Operation) => T | undefined,
): T[] {
  const said = api.operations.flatMap((operation) =>
    operation.parameters.flatMap((each) => (each.name === name ? (read(each, operation) ?? []) : [])),
  );
  const count = (value: T): number => said.filter((each) => each === value).length;
  return [...new Set(said)].sort((a, b) => count(b) - count(a));
}

type Walk = Omit<Paging, 'parameters'>;

const byCursor = (cursor: Parameter, path: string, isSure: boolean, doubt = ''): Walk => ({
  kind: 'cursor',
  isSure,
  options: { type: 'cursor', cursor_name_in_request: cursor.name, cursor_path_in_response: path },
  note: `sends "${path}" of each reply as "${cursor.name}"${doubt}`,
});

function guessCursor(api: Api, operation: Operation, items: Items, cursor: Parameter): Walk | undefined {
  const members = listEnvelope(operation);
  if (squash(cursor.name) === 'startingafter' && items.shape.properties.has('id'))
    return byCursor(
      cursor,
      `${toValuePath(items.keys)}[-1].id`,
      members.some((member) => lastKey(member) === 'hasmore'),
    );
  // A member of the parameter's own name may only repeat what was sent.
  const alike = members.find(
    (member) => isScalar(member.shape) && [squash(cursor.name), 'next'].includes(lastKey(member)),
  );
  const [elsewhere] = listSaid(api, cursor, (each, other) => {
    const member = findNextCursor(other, each);
    return member && toValuePath(member.keys);
  });
  if (alike && /\bnext\b/i.test(`${alike.keys.join(' ')} ${alike.shape.description}`))
    return byCursor(cursor, toValuePath(alike.keys), true);
  if (elsewhere)
    return byCursor(cursor, elsewhere, false, ', as other operations do, though this reply is not said to have it');
  return (
    alike && byCursor(cursor, toValuePath(alike.keys), false, ', though the file does not say that it is the next one')
  );
}

function byNumber(api: Api, position: Parameter, kind: 'page' | 'offset'): Walk {
  const starts = listSaid(api, position, readStart);
  const stated = readStart(position) ?? (starts.length === 1 ? starts[0] : undefined);
  const start = stated ?? (kind === 'page' || /index/i.test(position.name) ? 1 : 0);
  // Such an offset is a value of the records, and only happens to be their count while none is missing.
  const isKey =
    kind === 'offset' &&
    /greater than|\bid\b/i.test(position.description.replace(/greater than (or equal to )?(0|zero)/i, ''));
  const doubt = isKey
    ? ', though it may not be a count'
    : stated === undefined && start === 1
      ? ', though the file does not say that it starts there'
      : '';
  return {
    kind,
    isSure: doubt === '',
    options: {
      type: 'offset',
      offset_name_in_request: position.name,
      offset_start_value: start,
      offset_calculation_method: kind === 'page' ? 'per-page' : 'by-response-size',
    },
    note: `counts "${position.name}" up from ${start} until a page is empty${doubt}`,
  };
}

const BY_HEADER = { type: 'link', link_rel_in_response_header: 'next' };

function findWalk(
  api: Api,
  operation: Operation,
  items: Items,
  cursor?: Parameter,
  page?: Parameter,
  offset?: Parameter,
): Walk | undefined {
  if (operation.replyHeaders.includes('link'))
    return { kind: 'link', isSure: true, options: BY_HEADER, note: 'follows the Link header' };
  const next = cursor && findNextCursor(operation, cursor);
  if (next) return byCursor(cursor, toValuePath(next.keys), true);
  const link = findNextLink(operation, cursor);
  if (link) {
    const path = toValuePath(link.keys);
    return {
      kind: 'link',
      isSure: true,
      options: { type: 'link', link_path_in_response_body: path },
      note: `follows the link in "${path}"`,
    };
  }
  const guessed = cursor && guessCursor(api, operation, items, cursor);
  if (guessed) return guessed;
  const counted = page ? byNumber(api, page, 'page') : offset && byNumber(api, offset, 'offset');
  if (!counted || !cursor) return counted;
  return { ...counted, isSure: false, note: `${counted.note}, but the API may go by "${cursor.name}" alone` };
}

export function findPaging(api: Api, operation: Operation, items: Items): Paging {
  const cursor = findCursor(operation);
  const isPosition = (each: Parameter): boolean =>
    each !== cursor && !isTime(each) && !each.shape.types.includes('boolean');
  const page = findQuery(operation, PAGE, isPosition);
  const offset = findQuery(operation, OFFSET, (each) => isPosition(each) && isNumeric(each));
  const size = findQuery(operation, SIZE, ({ shape }) => !shape.values && !shape.types.includes('boolean'));
  const parameters = [cursor, page, offset, size].flatMap((each) => each?.name ?? []);
  const hasSigns =
    parameters.length > 0 ||
    listEnvelope(operation).some((member) => member.keys.length <= 2 && SIGN_OF_PAGES.test(lastKey(member)));
  const { options, ...walk } = findWalk(api, operation, items, cursor, page, offset) ?? {
    kind: hasSigns ? 'unknown' : 'none',
    isSure: false,
    options: BY_HEADER,
    note: `reads one page, unless a Link header names another: the file ${hasSigns ? 'hints at more, but does not say how to get them' : 'shows no paging'}`,
  };
  return {
    ...walk,
    parameters,
    options: {
      ...options,
      // Also when it is empty, since the provider's entry may have another.
      response_path: toValuePath(items.keys),
      ...(size && { limit_name_in_request: size.name, limit: choosePageSize(size, page) }),
    },
  };
}
