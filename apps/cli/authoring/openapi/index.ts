/** `syncline generate:sync`: from an operation of an OpenAPI file to a sync, and its provider's entry. */
import { existsSync } from 'node:fs';
import { SynclineError, listExisting, readCode, readMessage } from '../../../../engine/model/errors';
import type { Settings } from '../../../../engine/model/settings';
import { loadCatalogue, type Catalogue, type Provider } from '../../../../engine/providers/catalogue';
import type { Project } from '../project';
import { checkNewFunction, addFunction, findSdkName } from '../scaffold';
import type { Api, Operation, Server } from './document';
import { isListing, refuse } from './items';
import { nameModel, nameSync, planSync, type Choices, type Plan, type Reading } from './plan';
import { SCOPED_MODES, draftProvider, listScopes, readServerUrl } from './provider';
import { addProvider, locateProvidersFile } from './providers-file';
import { namePath, splitWords, toPathShape } from './words';
import { writeSync } from './write-sync';

export { readApi } from './document';

export interface GenerateOptions extends Choices {
  path: string;
  integration?: string;
  name?: string;
  model?: string;
  /** An entry that exists is used as it is. Any other is written. */
  provider?: string;
  auth?: string;
  baseUrl?: string;
}

export interface Generated {
  file: string;
  integration: string;
  name: string;
  model: string;
  provider: string;
  /** Where the provider's entry was written, unless it existed. */
  providers_file: string | null;
  guesses: string[];
}

export type Candidate = { path: string } & (
  { paging: string; checkpoint: string | null; deletes: boolean; partitions: boolean } | { refused: string }
);

/** Every operation that lists something, with what its sync would do, or why there can be none as it stands. */
export function listCandidates(api: Api): Candidate[] {
  return api.operations.filter(isListing).map((operation) => {
    try {
      const { reading, time, tracksDeletes, levels } = planSync(api, operation);
      const checkpoint = time?.parameter.name ?? null;
      return {
        path: operation.path,
        paging: reading.paging.kind,
        checkpoint,
        deletes: tracksDeletes,
        partitions: levels.length > 0,
      };
    } catch (error) {
      if (readCode(error) !== 'not_generated') throw error;
      return { path: operation.path, refused: readMessage(error) };
    }
  });
}

function findOperation({ operations, otherPaths, server }: Api, given: string): Operation {
  const path = given.replace(/^(GET\s+)?\/?/i, '/').replace(/\/:(\w+)/g, '/{$1}');
  const base = (server?.url ?? '').replace(/^https?:\/\/[^/]*|\/$/g, '');
  const found =
    operations.find((each) => each.path === path) ??
    operations.find((each) => [each.path, base + each.path].map(toPathShape).includes(toPathShape(path)));
  if (found) return found;
  if (otherPaths.includes(path)) throw refuse(`${path} has no GET operation, and only those are read.`);
  const alike = operations
    .filter((each) => namePath(each.path).join() === namePath(path).join())
    .map((each) => each.path);
  const advice = alike.length > 0 ? listExisting('similar paths', alike) : 'leave out --path to list the candidates';
  throw new SynclineError('unknown_path', `The file has no GET ${path}; ${advice}.`);
}

/** What stands between an existing entry's base URL and the file's paths, as `/api/1.0` after `https://app.asana.com`. */
function findPrefix(entryUrl: string | undefined, serverUrl: string): string {
  const toPath = (url: string): string => url.replace(/^(https?:\/\/|\$\{)[^/]*|\/+$/g, '');
  const [own, wanted] = [toPath(entryUrl?.split('||').at(-1)!.trim() ?? ''), toPath(serverUrl)];
  return `${wanted}/`.startsWith(`${own}/`) ? wanted.slice(own.length) : '';
}

const listReadings = ({ reading, levels }: Plan): Reading[] => [
  reading,
  ...levels.flatMap((level) => level.reading ?? []),
];

function describeKept({ name, proxy, auth_mode }: Provider, scopes: string[]): string[] {
  const address = proxy?.base_url ? `, with the address ${proxy.base_url}` : '';
  const needsScopes = SCOPED_MODES.includes(auth_mode) && scopes.length > 0;
  return [
    `Provider: ${name} exists, and stays as it is${address}.`,
    ...(needsScopes ? [`Scopes: the integration must ask for ${scopes.join(', ')}.`] : []),
  ];
}

export interface Draft extends Omit<Generated, 'file' | 'providers_file'> {
  source: string;
  /** Unless the provider exists. */
  entry?: object;
}

/** Decides everything, and writes nothing. */
export function draftSync(api: Api, options: GenerateOptions, catalogue: Catalogue, sdk = 'syncline'): Draft {
  const operation = findOperation(api, options.path);
  const title = splitWords(api.title).filter((word) => !/^(api|rest|web|openapi|the|v?\d+)$/.test(word));
  const {
    integration = title.slice(0, 4).join('-') || 'api',
    name = nameSync(operation),
    model = nameModel(name),
  } = options;
  // The suffix keeps it from replacing an entry of ours, on which connections may rely.
  const { provider = `${splitWords(integration).join('-') || 'my'}-openapi` } = options;
  if (!/^[\w-]{1,255}$/.test(provider))
    throw new SynclineError(
      'invalid_name',
      `The provider name "${provider}" may hold only letters, digits, "-" and "_".`,
    );
  if (!/^(?!__proto__$)\w{1,255}$/.test(model))
    throw new SynclineError('invalid_name', `The model name "${model}" may hold only letters, digits and "_".`);
  if (options.baseUrl !== undefined && !/^https?:\/\/[^\s/]+\S*$/.test(options.baseUrl))
    throw new SynclineError('invalid_url', '--base-url must be an http:// or https:// URL.');

  try {
    const plan = planSync(api, operation, options);
    const operations = listReadings(plan).map(({ operation }) => operation);
    const described = api.server ?? operation.server;
    const server = options.baseUrl === undefined ? described : joinServer(options.baseUrl, described);
    const existing = catalogue.get(provider);
    const drafted = existing ? undefined : draftProvider(api, operations, server, options.auth);
    const prefix = existing ? findPrefix(existing.proxy?.base_url, readServerUrl(server)) : '';
    const elsewhere = new Set<string>();
    const locate = ({ operation }: Reading): { prefix: string; baseUrl?: string } => {
      if (!operation.server || operation.server.url === described?.url || options.baseUrl !== undefined)
        return { prefix };
      const baseUrl = readServerUrl(operation.server);
      if (!/^https?:\/\/[^{}]+$/.test(baseUrl))
        throw refuse(`It is served at "${baseUrl}". Give its address with --base-url.`);
      elsewhere.add(`Address: ${operation.path} is served at ${baseUrl}, which is also sent the credentials.`);
      return { prefix: '', baseUrl };
    };
    // For its notes and its refusal, which must come before the source is written.
    listReadings(plan).forEach(locate);
    const notes = [...plan.notes, ...elsewhere];
    const source = writeSync(plan, { sdk, model, scopes: listScopes(operations), notes, locate });
    const ofProvider = existing ? describeKept(existing, listScopes(operations)) : drafted!.notes;
    if (!existing && catalogue.names().includes(integration))
      ofProvider.push(
        `Provider: the catalogue also has ${integration}, which may know more than the file. --provider uses it.`,
      );
    return {
      integration,
      name,
      model,
      provider,
      source,
      entry: drafted?.entry,
      guesses: [...notes, ...ofProvider],
    };
  } catch (error) {
    if (readCode(error) !== 'not_generated') throw error;
    throw refuse(`No sync was written for GET ${operation.path}. ${readMessage(error)}`);
  }
}

/** An address without a path is the server's root, under which the file's own path lies. */
function joinServer(given: string, described: Server | undefined): Server {
  const url = given.replace(/\/+$/, '');
  const path = /^https?:\/\/[^/]+$/.test(url) ? (described?.url ?? '').replace(/^(https?:\/\/|\{)[^/]*/, '') : '';
  return { url: url + path.replace(/^\.?\/?(?=.)/, '/'), variables: described?.variables ?? {} };
}

/** Writes the sync, lists it in `index.ts` and adds the provider's entry. It replaces no file and no entry. */
export function generateSync(project: Project, settings: Settings, api: Api, options: GenerateOptions): Generated {
  const providersFile = locateProvidersFile(settings);
  const catalogue = loadCatalogue(existsSync(providersFile) ? { providersFile } : {});
  const { source, entry, ...draft } = draftSync(api, options, catalogue, findSdkName(project));
  checkNewFunction(project, 'sync', draft.integration, draft.name);
  if (entry) addProvider(providersFile, draft.provider, entry);
  const file = addFunction(project, 'sync', draft.integration, draft.name, source);
  return { file, ...draft, providers_file: entry ? providersFile : null };
}
