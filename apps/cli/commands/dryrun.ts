import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import { dryRun, type DryRunOptions } from '../authoring/dry-run';
import { compareChanges } from '../authoring/dry-run/changes';
import {
  CONNECTIONS_FILE,
  localConnections,
  nameConnections,
  readConnections,
  type ConnectionSource,
} from '../authoring/dry-run/connections';
import { saveRecording } from '../authoring/dry-run/save';
import { describeEnding } from '../authoring/local-run';
import {
  listAllSources,
  listNames,
  listWarnings,
  selectSources,
  type Project,
  type ProjectSource,
} from '../authoring/project';
import { SynclineError } from '../../../engine/model/errors';
import type { CompiledFunction } from '../../../engine/model/manifest';
import { parseSettings, type Settings } from '../../../engine/model/settings';
import { createSender } from '../../../engine/providers/sender';
import { FunctionPool } from '../../../engine/runtime';
import { compileFunction } from '../../../engine/runtime/bundler';
import { openApi } from '../api';
import {
  EXIT_CODES,
  canAsk,
  confirm,
  openCurrentProject,
  runWithExitCode,
  printWarnings,
  requireArgument,
} from '../authoring';
import { withAuthoringOptions, type AuthoringOptions } from '../authoring';
import { readDate, readInput, readObject } from '../arguments';
import { printLog, printResult } from '../dryrun-output';
import { wholeNumber } from '../options';
import { serverConnections } from '../server-connections';
import { printError } from '../output';

const USAGE = 'dryrun <name> <connection>';

interface Options extends AuthoringOptions {
  environment?: string;
  integrationId?: string;
  sync?: boolean;
  action?: boolean;
  input?: string;
  metadata?: string;
  checkpoint?: string;
  lastSyncDate?: string;
  variant?: string;
  partition?: string;
  validate?: boolean;
  save?: boolean;
  diagnostics?: boolean;
  diff?: boolean;
  limit?: number;
  json?: boolean;
}

/** `@file` names a file; else `connections.json` has it, unless an environment is named; else the server does. */
async function findConnections(
  { folder }: Project,
  candidates: ProjectSource[],
  connection: string,
  options: Options,
  settings: Settings,
): Promise<{ connections: ConnectionSource; connectionId: string }> {
  if (connection.startsWith('@') && existsSync(connection.slice(1))) {
    const file = connection.slice(1);
    const all = readConnections(file, file);
    const first =
      all.find((each) => candidates.some(({ integration }) => integration === each.provider_config_key)) ?? all[0];
    return { connections: localConnections(all, file, settings), connectionId: first?.connection_id ?? 'local' };
  }
  if (/^@.*\.json$/.test(connection))
    throw new SynclineError('invalid_file', `${connection.slice(1)}: there is no such file.`);
  const path = join(folder, CONNECTIONS_FILE);
  const hasFile = options.environment === undefined && existsSync(path);
  const inFile = hasFile ? readConnections(path, CONNECTIONS_FILE) : [];
  const local = localConnections(inFile, CONNECTIONS_FILE, settings);
  for (const { integration } of candidates) {
    if (await local.has({ providerConfigKey: integration, connectionId: connection }))
      return { connections: local, connectionId: connection };
  }
  try {
    return { connections: serverConnections(await openApi(options)), connectionId: connection };
  } catch (error) {
    if (!(error instanceof SynclineError) || options.environment !== undefined) throw error;
    throw new SynclineError(
      error.code,
      `"${connection}" is not in ${CONNECTIONS_FILE} (it has: ${nameConnections(inFile)}), so it takes a server. ${error.message}`,
    );
  }
}

/** Where several integrations have a function of this name, the one that has the connection is meant. */
async function chooseSource(
  candidates: ProjectSource[],
  connections: ConnectionSource,
  connectionId: string,
): Promise<ProjectSource> {
  if (candidates.length === 1) return candidates[0];
  const having = [];
  for (const each of candidates)
    if (await connections.has({ providerConfigKey: each.integration, connectionId })) having.push(each);
  if (having.length === 1) return having[0];
  const among = having.length > 0 ? having : candidates;
  const flags = among.every(({ integration }) => integration === among[0].integration)
    ? '--sync or --action'
    : '--integration-id';
  throw new SynclineError(
    'ambiguous_function',
    `"${among[0].name}" could be ${listNames(among.map(({ file }) => file))}. Choose with ${flags}.`,
  );
}

function readRunOptions(options: Options): Omit<DryRunOptions, 'connectionId'> {
  if (options.limit === 0) throw new SynclineError('invalid_option', '--limit must be at least 1.');
  return {
    variant: options.variant,
    partition: options.partition,
    input: options.input === undefined ? undefined : readInput(options.input),
    metadata: options.metadata === undefined ? undefined : readObject('--metadata', options.metadata),
    checkpoint: options.checkpoint === undefined ? undefined : readObject('--checkpoint', options.checkpoint),
    lastSyncDate: options.lastSyncDate === undefined ? undefined : readDate(options.lastSyncDate),
    limit: options.limit,
    record: options.save,
  };
}

async function checkRunnable(
  { manifest }: CompiledFunction,
  connections: ConnectionSource,
  options: Options,
): Promise<void> {
  const { kind, name } = manifest;
  const refuse = (message: string): never => {
    throw new SynclineError('invalid_option', message);
  };
  if (kind === 'connector' || kind === 'pipeline')
    refuse(`${name} is a ${kind}. A dry run takes a sync, an action or an on-event function.`);
  if (kind !== 'sync' && (options.diff || options.limit))
    refuse(`--diff and --limit are for syncs, and ${name} is not one.`);
  if (options.diff && !connections.store)
    refuse(
      `--diff compares with the records of a server, and ${connections.label} has none. Name an environment with -e.`,
    );
  if (kind === 'sync' || connections.environment === 'dev' || options.autoConfirm || !canAsk(options)) return;
  if (
    !(await confirm(`A dry run of ${name} really calls the API of a connection in ${connections.environment}. Go on?`))
  )
    refuse('Nothing was run.');
}

async function run(
  name: string,
  connection: string,
  options: Options,
  pool: FunctionPool,
  settings: Settings,
): Promise<void> {
  const given = readRunOptions(options);
  const project = await openCurrentProject();
  const kind = options.sync ? 'sync' : options.action ? 'action' : undefined;
  const candidates = selectSources(listAllSources(project), { integration: options.integrationId, name, kind });
  const { connections, connectionId } = await findConnections(project, candidates, connection, options, settings);
  const source = await chooseSource(candidates, connections, connectionId);
  const { warnings, ...compiled } = await compileFunction(project.folder, source);
  printWarnings([...warnings, ...listWarnings(project, source.integration).filter(({ file }) => file === source.file)]);
  await checkRunnable(compiled, connections, options);
  const { manifest } = compiled;
  const strict = {
    ...compiled,
    manifest: {
      ...manifest,
      validation:
        manifest.validation === 'quarantine' && !options.validate ? ('quarantine' as const) : ('fail' as const),
    },
  };

  if (options.diff && given.checkpoint === undefined && given.lastSyncDate === undefined) {
    const own = { providerConfigKey: manifest.integration, connectionId };
    Object.assign(given, await connections.store?.progress(own, name, given.variant ?? 'base'));
  }
  printError(
    `Dry run of the ${manifest.kind} ${manifest.integration}/${name}, with ${connectionId} from ${connections.label}.`,
  );
  const sender = createSender(settings);
  const startedAt = performance.now();
  const context = { project, settings, pool, sender, connections, onLog: printLog };
  const result = await dryRun(context, options.validate || options.save ? strict : compiled, {
    ...given,
    connectionId,
  }).finally(() => sender.close());
  const durationMs = Math.round(performance.now() - startedAt);

  const failure = describeEnding(result.ending);
  const isComplete = failure === undefined && options.partition === undefined && 'outcome' in result.ending;
  const models = options.diff ? Object.keys(manifest.models) : [];
  const changes = await Promise.all(
    models.map(
      async (model) => [model, await compareChanges(result.effects, model, manifest.deletes, isComplete)] as const,
    ),
  );
  printResult(
    { manifest, result, failure, durationMs, changes: options.diff ? Object.fromEntries(changes) : undefined },
    options,
  );
  if (failure !== undefined) throw new SynclineError('dryrun_failed', `The dry run failed: ${failure}`);
  if (result.recording) printError(await saveRecording(project.folder, compiled, result.recording, { pool, settings }));
}

export function configure(command: Command): void {
  withAuthoringOptions(command)
    .argument('[name]', 'a sync, action or on-event function')
    .argument('[connection]', `a connection's id, from ${CONNECTIONS_FILE} or the server, or @file`)
    .option('-e, --environment <name>', "use the server's connection in this environment")
    .option('--integration-id <id>', 'the integration, where several have a function of this name')
    .addOption(new Option('--sync', 'the sync, where an action has the same name').conflicts('action'))
    .option('--action', 'the action, where a sync has the same name')
    .option('-i, --input <value>', "an action's input: JSON, text or @file")
    .option('-m, --metadata <json>', "JSON or @file, in place of the connection's metadata")
    .option('-c, --checkpoint <json>', 'JSON or @file: the checkpoint to start from')
    .option('-l, --lastSyncDate <date>', 'the value of nango.lastSyncDate')
    .option('--variant <name>', "the sync's variant (default: base)")
    .option('--partition <key>', "run only this one of the sync's partitions")
    .option('--validate', 'fail when a record, input or output does not match its schema')
    .addOption(new Option('--validation').implies({ validate: true }).hideHelp())
    .option('--save', 'validate, then write <integration>/tests/<name>.test.json')
    .addOption(new Option('--save-responses').implies({ save: true }).hideHelp())
    .option('--diff', 'show what a real run would add, update and delete')
    .addOption(
      new Option('--limit <records>', 'stop after this many records')
        .argParser(wholeNumber)
        .conflicts(['save', 'saveResponses']),
    )
    .option('--diagnostics', "report the function's memory and CPU time")
    .option('--json', 'print JSON')
    .action((name: string | undefined, connection: string | undefined, options: Options) =>
      runWithExitCode(EXIT_CODES.dryrun, async () => {
        name = await requireArgument(name, 'function', USAGE, options);
        connection = await requireArgument(connection, 'connection', USAGE, options);
        const settings = parseSettings();
        const pool = new FunctionPool(settings);
        // Its process starts while the function is being compiled.
        pool.warm();
        await run(name, connection, options, pool, settings).finally(() => pool.close());
      }),
    );
}
