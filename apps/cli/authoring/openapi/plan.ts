/** Decides what a sync of one operation reads, and what it may conclude from that. */
import { SynclineError, listExisting } from '../../../../engine/model/errors';
import type { Api, Operation, Parameter } from './document';
import { findGap, findTimeFilter, findWidest, type TimeFilter } from './filters';
import { findIdentity, findItems, refuse, type Identity, type Items } from './items';
import { findPaging, type Paging } from './paging';
import { findPathParent, findQueryParent, type Parent } from './parents';
import { asRecord } from './shape';
import { listPathParameters, namePath, squash, takeName, toCamel, toPlural, toSingular } from './words';

export interface Choices {
  items?: string;
  id?: string;
  /** Parameters to send. One without a value is treated as if the file required it. */
  parameters?: Map<string, string | undefined>;
  /** `false` takes parents from the connection's metadata, and from no list. */
  parents?: boolean;
}

export type Source = { constant: string | number | boolean } | { metadata: string } | { parent: string };

/** One walk through a list. */
export interface Reading {
  operation: Operation;
  /** The operation's path, with the names that the sync's own path gives its parameters. */
  path: string;
  items: Items;
  paging: Paging;
  values: { place: string; name: string; source: Source }[];
  /** Why it cannot be known to be whole. */
  gap: string | undefined;
}

/** A list of parents, each of which gives some values. Without a reading, the metadata holds it under `name`. */
export interface Level {
  name: string;
  reading?: Reading;
  fields: { key: string; keys: string[] }[];
}

export interface Plan {
  reading: Reading;
  identity: Identity;
  /** The outermost first. */
  levels: Level[];
  time: TimeFilter | undefined;
  tracksDeletes: boolean;
  deletesUnlisted: boolean;
  /** The keys of the texts that the connection's metadata must hold. */
  metadata: string[];
  notes: string[];
}

/** The provider's entry sends credentials, and the runtime these headers. */
const SUPPLIED = {
  query: /^(token|accesstoken|apikey)$/,
  header: /^(token|authorization|contenttype|accept|contentlength|host)$/,
};

class Planner {
  readonly levels: Level[] = [];
  readonly metadata = new Set<string>();
  readonly notes: string[] = [];
  readonly used = new Set<string>();
  private readonly keys = new Map<string, string>();
  private readonly takenKeys = new Set<string>();
  private readonly takenLevels = new Set<string>();
  /** Operations that need a parent or are one, so that none becomes its own. */
  private readonly visited = new Set<Operation>();

  constructor(
    private readonly api: Api,
    private readonly choices: Choices,
  ) {}

  read(operation: Operation, path: string, items: Items, except?: Parameter): Reading {
    const paging = findPaging(this.api, operation, items);
    const values: Reading['values'] = this.fillPath(operation, path);
    for (const parameter of operation.parameters) {
      const { name, place } = parameter;
      if (place === 'path' || parameter === except || this.isSupplied(parameter)) continue;
      if (place === 'query' && paging.parameters.includes(name)) continue;
      const source = this.findSource(operation, parameter);
      if (!source) continue;
      if (place !== 'query' && (place !== 'header' || !/^[\w-]+$/.test(name)))
        throw refuse(`It needs "${name}" in its ${place}, which a generated sync cannot send.`);
      values.push({ place, name, source });
    }
    const optional = operation.parameters.filter(
      (each) =>
        each.place === 'query' &&
        !path.includes('{') &&
        !values.some(({ name }) => name === each.name) &&
        !this.choices.parameters?.has(each.name) &&
        findQueryParent(this.api, operation, each, this.visited),
    );
    if (optional.length > 0) {
      const names = optional.map(({ name }) => name).join(', ');
      this.notes.push(
        `Not sent: ${names}, which the file calls optional for GET ${path}. If the API needs one, use --param.`,
      );
    }
    const sent = [...values.map(({ name }) => name), ...paging.parameters];
    const gap = paging.isSure ? findGap(operation, sent) : 'the file does not show for certain how the list ends';
    return { operation, path, items, paging, values, gap };
  }

  private takeKey(name: string): string {
    if (!this.keys.has(name)) this.keys.set(name, takeName(toCamel(name), this.takenKeys));
    return this.keys.get(name)!;
  }

  private choose(name: string): Source | undefined {
    this.used.add(name);
    const constant = this.choices.parameters?.get(name);
    return constant === undefined ? undefined : { constant };
  }

  private isSupplied({ name, place }: Parameter): boolean {
    // With no scheme, the provider's entry sends no credentials.
    if (Object.keys(this.api.schemes).length === 0 && /token|key|authorization/i.test(name)) return false;
    const isScheme = Object.values(this.api.schemes).some(
      (scheme) => asRecord(scheme).name === name && asRecord(scheme).in === place,
    );
    return isScheme || ((place === 'query' || place === 'header') && SUPPLIED[place].test(squash(name)));
  }

  private fillPath(operation: Operation, path: string): Reading['values'] {
    const names = [...new Set(listPathParameters(path))];
    const open = names.filter((name) => !this.choose(name));
    if (open.length > 0) {
      const parent = this.choices.parents === false ? undefined : findPathParent(this.api, operation, path, open);
      if (parent) this.addLevel(parent);
      else {
        const noun = namePath(path.slice(0, path.indexOf(`{${open.at(-1)}}`))).join(' ');
        const fields = open.map((name) => ({ key: this.takeKey(name), keys: [this.takeKey(name)] }));
        const name = takeName(toCamel(toPlural(noun)), this.takenKeys);
        this.levels.push({ name, fields });
        this.notes.push(
          `Parents: the connection's metadata must list them, as "${name}": [{ ${fields.map(({ key }) => `"${key}"`).join(', ')} }].`,
        );
      }
    }
    return names.map((name) => ({ place: 'path', name, source: this.choose(name) ?? { parent: this.takeKey(name) } }));
  }

  private addLevel({ operation, path, items, fields }: Parent): void {
    const reading = this.read(operation, path, items);
    const name = takeName(toCamel(namePath(path).join(' ')), this.takenLevels);
    this.levels.push({ name, reading, fields: fields.map(({ name, keys }) => ({ key: this.takeKey(name), keys })) });
    const taken = fields.map(({ name, keys }) => `"${keys.join('.')}" as ${name}`).join(' and ');
    this.notes.push(`Parents: each item of GET ${path}, with its ${taken}. That walk ${reading.paging.note}.`);
  }

  private findSource(operation: Operation, parameter: Parameter): Source | undefined {
    const { name, place, required, shape } = parameter;
    const chosen = this.choose(name);
    if (chosen) return chosen;
    const isAsked = this.choices.parameters?.has(name);
    const only = shape.values?.length === 1 ? shape.values[0] : shape.default;
    const constant = isAsked ? undefined : (findWidest(parameter) ?? (required ? only : undefined));
    // The engine would fill a placeholder with the connection's credentials.
    if (/^(string|number|boolean)$/.test(typeof constant) && !String(constant).includes('${')) {
      this.notes.push(`Filter: GET ${operation.path} is sent ${name}=${constant}.`);
      return { constant: constant as string };
    }
    if (!required && !isAsked) return undefined;
    const key = this.takeKey(name);
    const level = this.levels.find(({ fields }) => fields.some((field) => field.key === key));
    // Below a nearer parent it narrows nothing, and some APIs refuse the two together.
    if (level) return required || level === this.levels.at(-1) ? { parent: key } : undefined;
    const mayList =
      place === 'query' && this.levels.length === 0 && this.choices.parents !== false && !this.metadata.has(key);
    const parent = mayList ? findQueryParent(this.api, operation, parameter, this.visited) : undefined;
    if (parent) {
      this.visited.add(operation).add(parent.operation);
      this.addLevel(parent);
      return { parent: key };
    }
    if (!this.metadata.has(key)) this.notes.push(`Metadata: each connection needs "${key}", which is sent as ${name}.`);
    this.metadata.add(key);
    return { metadata: key };
  }
}

function describeDeletes({ reading, levels, time, tracksDeletes, deletesUnlisted }: Omit<Plan, 'notes'>): string {
  if (!tracksDeletes) return `Deletions: not tracked, since ${reading.gap}.`;
  const parents =
    levels.length === 0 || deletesUnlisted ? '' : ' The records of a parent that is no longer listed stay.';
  return `Deletions: tracked in ${time ? 'a full scan once a day' : 'every run'}.${parents}`;
}

/** Throws `not_generated`, with the reason and the way out, for an operation of which no sound sync can be made. */
export function planSync(api: Api, operation: Operation, choices: Choices = {}): Plan {
  if (/[\p{Cc}#?\\]|\$\{|\|\|/u.test(operation.path)) throw refuse('Its path holds characters that a URL path cannot.');
  const items = findItems(operation, choices.items);
  const identity = findIdentity(api, operation, items, choices.id);
  const { kind, isSure } = findPaging(api, operation, items);
  const filter = findTimeFilter(operation);
  const isFree = filter && !filter.parameter.required && !choices.parameters?.has(filter.parameter.name);
  // After a walk that may have stopped early, a checkpoint would step over what was not read.
  const time = isFree && (isSure || (kind === 'none' && !findGap(operation, []))) ? filter : undefined;

  const planner = new Planner(api, choices);
  const reading = planner.read(operation, operation.path, items, time?.parameter);
  const { levels, metadata, used } = planner;
  const unknown = [...(choices.parameters?.keys() ?? [])].find((name) => !used.has(name));
  if (unknown !== undefined)
    throw new SynclineError(
      'unknown_parameter',
      `--param cannot set "${unknown}"; ${listExisting('parameters', [...used])}.`,
    );

  const tracksDeletes = reading.gap === undefined;
  const deletesUnlisted =
    tracksDeletes && levels.length > 0 && levels.every((level) => level.reading?.gap === undefined);
  const plan = { reading, identity, levels, time, tracksDeletes, deletesUnlisted, metadata: [...metadata] };
  const id = identity.fields.map((keys) => `"${keys.join('.')}"`).join(' and ');
  const { limit, limit_name_in_request: size } = reading.paging.options;
  const notes = [
    `Records: ${items.keys.length > 0 ? `the list at "${items.keys.join('.')}"` : 'the reply is the list'}. An item's id is its ${id}${identity.isGlobal || levels.length === 0 ? '' : ', joined to its parent'}.`,
    `Paging: ${reading.paging.note}.${size ? ` It asks for ${size}=${limit}.` : ''}`,
    ...planner.notes,
    time
      ? `Checkpoint: "${time.parameter.name}" asks for what changed since the last run.`
      : `Checkpoint: none, since ${filter ? `"${filter.parameter.name}" cannot be used safely` : 'no parameter filters by the time of change'}.`,
    describeDeletes(plan),
  ];
  return { ...plan, notes };
}

/** The default names of a sync and its model. */
export function nameSync({ path }: Operation): string {
  return namePath(path).join('-');
}

export const nameModel = (sync: string): string =>
  toCamel(toSingular(sync)).replace(/^./, (first) => first.toUpperCase());
