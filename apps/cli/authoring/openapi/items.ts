/** Where a reply's records are, and what tells one from another. */
import { SynclineError, listExisting } from '../../../../engine/model/errors';
import type { Api, Operation } from './document';
import { isList, isScalar, listMembers, readObjectShape, readShape, type Member, type Shape } from './shape';
import { listPathParameters, namePath, splitWords, squash, toPathShape, toSingular } from './words';

export interface Items {
  /** Of the list within the reply. None if the reply is the list. */
  keys: string[];
  shape: Shape;
}

export interface Identity {
  /** Each as its keys within an item. */
  fields: string[][];
  /** The value is unique in the whole account. Any other is taken to be so only under one parent. */
  isGlobal: boolean;
}

const USUAL_LIST = /^(data|items|results|records|values?|entries|elements|content|list|objects|rows|resources|hits)$/;
const NO_RECORDS = /^(errors?|warnings?|included?s?|links|validationerrors)$/;
const PAGING = /^(page|pagetoken|pagenumber|cursor|offset|limit|perpage|pagesize)$/;
const IDS = ['id', 'gid', 'sid', 'uuid', 'guid', 'uid'];
/** Fields that identify an item, each with the kinds of item of which that is true. */
const NATURAL_KEYS: [string, RegExp][] = [
  ['slug', /./],
  ['key', /./],
  ['code', /(currency|country|language|locale)$/],
  ['sha', /(commit|revision)$/],
  ['ts', /message$/],
  ['login', /(user|member)$/],
  ['username', /(user|member)$/],
  ['email', /(email|user|member)$/],
];

export const refuse = (message: string): SynclineError => new SynclineError('not_generated', message);

const hasPaging = ({ parameters }: Operation): boolean => parameters.some(({ name }) => PAGING.test(squash(name)));
const toItems = ({ keys, shape }: Member): Items => ({ keys, shape: readObjectShape(shape.items) });
const findKey = (shape: Shape, wanted: string): string | undefined =>
  [...shape.properties].find(([key, schema]) => squash(key) === wanted && isScalar(readShape(schema)))?.[0];

function listLists(reply: Shape): Member[] {
  return listMembers(reply, 2).filter(({ keys, shape }) => {
    const holder = keys.length > 1 ? readObjectShape(reply.properties.get(keys[0])) : reply;
    // A list inside something that has an id is a field of one record.
    return isList(shape) && !keys.some((key) => NO_RECORDS.test(squash(key))) && !IDS.some((id) => findKey(holder, id));
  });
}

function pickList(operation: Operation, lists: Member[]): Member | undefined {
  const subject = namePath(operation.path).map(toSingular).join('');
  const nameList = ({ keys }: Member): string => splitWords(keys.at(-1)!).map(toSingular).join('');
  const outer = lists.filter(({ keys }) => keys.length === 1);
  const isAlone = hasPaging(operation) || operation.reply!.properties.size <= 2 || /list$/i.test(operation.path);
  return (
    lists.find((list) => nameList(list) === subject) ??
    lists.find(({ keys }) => USUAL_LIST.test(squash(keys.at(-1)!))) ??
    outer.find((list) => nameList(list) !== '' && subject.endsWith(nameList(list))) ??
    [outer, lists].find((each) => isAlone && each.length === 1 && (each === outer || hasPaging(operation)))?.[0]
  );
}

/** Whether an operation looks as if it lists something, even if the file says too little to read it. */
export function isListing(operation: Operation): boolean {
  const { reply, path } = operation;
  if (hasPaging(operation) || (reply && isList(reply)) || /[./]list$/i.test(path)) return true;
  // Some APIs wrap a single record in a list.
  return !!reply && !toPathShape(path).endsWith('{}') && pickList(operation, listLists(reply)) !== undefined;
}

/** `given` is a dotted path, or `.` for the reply itself. */
export function findItems(operation: Operation, given?: string): Items {
  const reply = operation.reply ?? readShape(undefined);
  if (given !== undefined) {
    const keys = given.split('.').filter(Boolean);
    const named = [{ keys: [], shape: reply }, ...listMembers(reply, keys.length)].filter(({ shape }) => isList(shape));
    const found = named.find((member) => member.keys.join('.') === keys.join('.'));
    if (found) return toItems(found);
    if (named.length === 0) return { keys, shape: readShape(undefined) };
    const paths = named.map(({ keys }) => keys.join('.') || '.');
    throw refuse(`The reply has no list at "${given}"; ${listExisting('lists', paths)}.`);
  }
  if (isList(reply)) return toItems({ keys: [], shape: reply });
  const lists = listLists(reply);
  const list = isListing(operation) ? pickList(operation, lists) : undefined;
  if (list) return toItems(list);
  if (!isListing(operation)) throw refuse('It does not answer with a list. If it does, say where with --items.');
  if (lists.length === 0) throw refuse('The file describes no list in its reply. Say where it is with --items.');
  throw refuse(
    `Its reply has several lists: ${lists.map(({ keys }) => keys.join('.')).join(', ')}. Choose one with --items.`,
  );
}

/** The field of an item that a parameter takes, as `owner.login` for `{owner}`. `noun` is what the item is. */
export function matchField(item: Shape, noun: string, name: string, description: string): string[] | undefined {
  const words = splitWords(name);
  const [whole, last] = [words.join(''), words.at(-1) ?? ''];
  const inner = [...item.properties].find(([key]) => squash(key) === whole);
  if (inner && isScalar(readShape(inner[1]))) return [inner[0]];
  const names = ['login', 'username', 'slug', 'name'];
  const saysId = /\b(id|identifier)\b/i.test(description) && !/\bname\b/i.test(description);
  const find = (shape: Shape, wanted: string[]): string | undefined =>
    wanted.map((each) => findKey(shape, each)).find(Boolean);
  const nested = inner && find(readObjectShape(inner[1]), saysId ? IDS : names);
  if (nested) return [inner[0], nested];

  let wanted: string[] = [];
  if (IDS.includes(last)) wanted = [last, `${noun}${last}`, ...IDS];
  else if (/^(index|number)$/.test(last)) wanted = ['number', 'iid'];
  else if (/^(name|slug|key|code|sha|username)$/.test(last)) wanted = [last, ...(last.endsWith('name') ? names : [])];
  else if (saysId) wanted = IDS;
  else if (/name\b/i.test(description) || (whole === noun && !find(item, IDS))) wanted = names;
  else if (whole === noun) wanted = IDS;
  const key = find(item, wanted);
  return key === undefined ? undefined : [key];
}

/** Whether the file shows that two parents cannot each have an item with the same value in this field. */
function isGlobalId(api: Api, item: Shape, field: string): boolean {
  if (/^(gid|sid|uuid|guid)$/.test(squash(field)) || readShape(item.properties.get(field)).format === 'uuid')
    return true;
  if (!IDS.includes(squash(field))) return false;
  // Beside a number that counts within the parent, or in a list that has no parent, an id must be the item's own.
  if (findKey(item, 'number') ?? findKey(item, 'iid')) return true;
  return api.operations.some(({ path, reply }) => {
    const lists = reply && !path.includes('{') ? [reply, ...listLists(reply).map(({ shape }) => shape)] : [];
    return lists.some((list) => isList(list) && readObjectShape(list.items) === item);
  });
}

/** `given` names the fields, with commas between them and dots inside. */
export function findIdentity(api: Api, operation: Operation, { shape, keys }: Items, given?: string): Identity {
  const known = [...shape.properties.keys()];
  if (shape.types.length > 0 && !shape.types.includes('object'))
    throw refuse('Its items are not objects, so they are no records.');
  if (given !== undefined) {
    const fields = given
      .split(',')
      .map((field) => (known.includes(field.trim()) ? [field.trim()] : field.trim().split('.')));
    const unknown = fields.find(([key]) => key === '' || (known.length > 0 && !known.includes(key)));
    if (unknown) throw refuse(`Its items have no field "${unknown[0]}"; ${listExisting('fields', known)}.`);
    return { fields, isGlobal: fields.length === 1 && isGlobalId(api, shape, fields[0].join('.')) };
  }
  const nouns = [shape.name ?? '', keys.at(-1) ?? '', namePath(operation.path).join(' ')].map((name) =>
    splitWords(name).map(toSingular).join(''),
  );
  const id = [...IDS, ...nouns.flatMap((noun) => IDS.map((each) => noun + each))]
    .map((name) => findKey(shape, name))
    .find(Boolean);
  if (id) return { fields: [[id]], isGlobal: isGlobalId(api, shape, id) };

  // The operation that reads one item shows what it is known by.
  const single = api.operations.find(({ path }) => toPathShape(path) === `${toPathShape(operation.path)}/{}`);
  const name = single && listPathParameters(single.path).at(-1)!;
  const description = single?.parameters.find((parameter) => parameter.name === name)?.description ?? '';
  const natural = NATURAL_KEYS.filter(([, kind]) => nouns.some((noun) => kind.test(noun)))
    .map(([each]) => findKey(shape, each))
    .find(Boolean);
  const field = (name ? matchField(shape, nouns[2], name, description) : undefined) ?? (natural && [natural]);
  if (field) return { fields: [field], isGlobal: false };
  if (known.length === 0)
    throw refuse('The file does not describe its items. Name the field that identifies one with --id.');
  throw refuse(`Its items have no id. Name the fields that identify one with --id; ${listExisting('fields', known)}.`);
}
