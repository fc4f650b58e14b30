/** Finds the list whose items give a parameter its values. */
import type { Api, Operation, Parameter } from './document';
import { findItems, isListing, matchField, type Items } from './items';
import { findPaging } from './paging';
import { listPathParameters, namePath, splitWords, squash, toPathShape, toPlural, toSingular } from './words';

export interface Parent {
  operation: Operation;
  /** Its path, with the names that the child gives its parameters. */
  path: string;
  items: Items;
  /** Each parameter, and its field within an item. */
  fields: { name: string; keys: string[] }[];
}

/** A parameter. `alias` is what the operation itself calls it, where that is the parent of another. */
type Wanted = Pick<Parameter, 'name' | 'description'> & { alias?: string };

const readNoun = (path: string): string => namePath(path).map(toSingular).join('');

function tryParent(api: Api, operation: Operation, path: string, wanted: Wanted[]): Parent | undefined {
  if (!isListing(operation)) return undefined;
  let items: Items;
  try {
    items = findItems(operation);
  } catch {
    return undefined;
  }
  if (findPaging(api, operation, items).kind === 'unknown') return undefined;
  const fields = wanted.flatMap(({ name, alias = name, description }) => {
    const keys = [alias, name].map((each) => matchField(items.shape, readNoun(path), each, description)).find(Boolean);
    return keys ? [{ name, keys }] : [];
  });
  const isEachFound = new Set(fields.map(({ keys }) => keys.join())).size === wanted.length;
  return isEachFound ? { operation, path, items, fields } : undefined;
}

/** The lists that need no parent themselves. Those of the account come before those of the whole service. */
function listRoots(api: Api): Operation[] {
  const rank = ({ path }: Operation): number =>
    /\/(user|me|my)\//.test(path) ? 0 : /search|admin/i.test(path) ? 1000 : path.split(/[/.]/).length;
  return api.operations.filter(({ path }) => listPathParameters(path).length === 0).sort((a, b) => rank(a) - rank(b));
}

/** The parent for the last of a path's `open` parameters, and for those that stand directly before it. */
export function findPathParent(api: Api, child: Operation, path: string, open: string[]): Parent | undefined {
  const segments = path.split('/');
  const end = segments.findLastIndex((segment) => listPathParameters(segment).includes(open.at(-1)!));
  const start = segments.findLastIndex((segment, index) => index < end && !segment.includes('{')) + 1;
  const prefix = segments.slice(0, start).join('/');
  const [names, ownNames] = [listPathParameters(path), listPathParameters(child.path)];
  const wanted = listPathParameters(segments.slice(start, end + 1).join('/')).map((name) => {
    const alias = ownNames[names.indexOf(name)];
    const own = child.parameters.find((each) => each.place === 'path' && each.name === alias);
    return { name, alias, description: own?.description ?? '' };
  });
  // A list would also give the parents that differ in a value which was fixed.
  if (wanted.some(({ name }) => !open.includes(name))) return undefined;

  const above = listPathParameters(prefix);
  const direct = api.operations.filter((operation) => toPathShape(operation.path) === toPathShape(prefix));
  const roots = above.length > 0 ? [] : listRoots(api).filter((root) => readNoun(root.path) === readNoun(prefix));
  const own = roots.filter((root) => /\/(user|me|my)\//.test(root.path));
  for (const operation of [...own, ...direct, ...roots]) {
    let index = 0;
    const parent = tryParent(
      api,
      operation,
      operation.path.replace(/\{[^{}]+\}/g, () => `{${above[index++]}}`),
      wanted,
    );
    if (parent) return parent;
  }
  return undefined;
}

/** The parent for a query parameter such as `workspace` or `team_id`. */
export function findQueryParent(
  api: Api,
  child: Operation,
  parameter: Parameter,
  except: Set<Operation>,
): Parent | undefined {
  const noun = splitWords(parameter.name)
    .join('')
    .replace(/[gs]?id$/, '');
  const isNamed = ({ path, reply }: Operation): boolean =>
    readNoun(path) === noun || [...(reply?.properties.keys() ?? [])].some((key) => squash(key) === toPlural(noun));
  for (const operation of listRoots(api).filter(isNamed)) {
    if (operation === child || except.has(operation) || /search|admin/i.test(operation.path)) continue;
    const parent = tryParent(api, operation, operation.path, [{ name: parameter.name, description: 'id' }]);
    if (parent) return parent;
  }
  return undefined;
}
