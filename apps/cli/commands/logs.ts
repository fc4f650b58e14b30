import { Option, type Command } from 'commander';
import { ENTITY_SYNC_PREFIX, parseEntityName } from '../../../engine/model/entities';
import { SynclineError, listExisting } from '../../../engine/model/errors';
import { FUNCTION_KINDS, type FunctionKind } from '../../../engine/model/manifest';
import type { FunctionListing } from '../../server/routes/functions';
import type { PipelineListing } from '../../server/routes/pipelines';
import type { LogPageView } from '../../server/routes/runs';
import type { RunView } from '../../server/run-views';
import { openApi, type Api } from '../api';
import { formatTable, plainText, print, printError, report, stream } from '../output';
import { formatCounts, formatFailure, formatProgress, formatTime, formatRunName } from '../run-output';
import { findIntegration, isRunId, withSyncOptions, withVariant, type TargetOptions } from '../targets';

const FOLLOW_MS = 500;
const LISTED_RUNS = 20;

interface LogOptions extends TargetOptions {
  kind?: FunctionKind;
  follow?: boolean;
  level?: string;
  source?: string;
}

async function listRuns(api: Api, query: Record<string, string | number | undefined>): Promise<RunView[]> {
  return (await api.call<{ runs: RunView[] }>('GET', '/v1/runs', { query })).runs;
}

function describeRuns(runs: RunView[]): string {
  if (runs.length === 0) return 'Nothing has run yet.';
  return formatTable(
    ['RUN', 'QUEUED (UTC)', 'FUNCTION', 'CONNECTION', 'STATUS', 'RESULT'],
    runs.map((run) => [
      run.id,
      formatTime(run.queued_at),
      `${run.provider_config_key}/${formatRunName(run)}`,
      run.connection_id,
      run.status,
      run.failure ? formatFailure(run).slice(0, 100) : run.kind === 'sync' ? formatCounts(run) : '',
    ]),
  );
}

/** Of functions that share a name, a sync comes first and a pipeline last, unless `--kind` chooses. */
async function findKind(api: Api, name: string, { integration, kind, json }: LogOptions): Promise<FunctionKind> {
  if (parseEntityName(name) !== undefined) return 'sync';
  const { functions } = await api.call<FunctionListing>('GET', '/v1/functions', { query: { kind } });
  // A pipeline belongs to two integrations.
  const fitting = functions.filter(
    (each) => each.kind === 'pipeline' || each.integration === (integration ?? each.integration),
  );
  const [first, ...others] = FUNCTION_KINDS.filter((one) =>
    fitting.some((each) => each.kind === one && each.name === name),
  );
  if (first === undefined) {
    const existing = listExisting(
      `deployed ${kind ?? 'function'}s`,
      [...new Set(fitting.map((each) => each.name))].sort(),
    );
    throw new SynclineError(
      'unknown_function',
      `"${name}" is neither a run's id nor a ${kind ? `function of the kind ${kind}` : 'function'}; ${existing}.`,
    );
  }
  if (others.length > 0 && !json) {
    printError(`This is the ${first} ${name}. For its namesake, add --kind ${others.join(' or --kind ')}.`);
  }
  return first;
}

async function findLatestRun(
  api: Api,
  [kind, given]: [FunctionKind, string],
  connectionId: string | undefined,
  options: LogOptions,
): Promise<RunView> {
  const [name, variant] = withVariant(given, options).split('::');
  const integration = await findIntegration(api, options, [kind, name], connectionId);
  const owner = { provider_config_key: integration, connection_id: connectionId };
  const [run] = await listRuns(api, {
    ...owner,
    name,
    variant,
    kind: kind === 'sync' ? 'sync,webhook' : kind,
    limit: 1,
  });
  if (run) return run;
  throw new SynclineError('unknown_run', `${given} has not run yet${connectionId ? ` for ${connectionId}` : ''}.`);
}

/** A pipeline has no run of its own. Its log is in the reads of its entities and the calls of its two connectors. */
async function listPipelineRuns(api: Api, name: string, connectionId: string | undefined): Promise<RunView[]> {
  const query = { name, connection_id: connectionId, limit: 2 };
  const { pipelines } = await api.call<PipelineListing>('GET', '/v1/pipelines', { query });
  if (pipelines.length > 1) {
    throw new SynclineError(
      'ambiguous_name',
      `The pipeline ${name} runs for several connections, so name one; see "syncline pipelines".`,
    );
  }
  const runs = new Map<string, RunView>();
  for (const { source, destination, mappings } of pipelines) {
    for (const [{ provider_config_key, connection_id }, side] of [
      [source, 'from'],
      [destination, 'to'],
    ] as const) {
      const reads = mappings.map((mapping) => ({ name: ENTITY_SYNC_PREFIX + mapping[side] }));
      for (const filter of [{ kind: 'connector' }, ...reads]) {
        const found = await listRuns(api, { provider_config_key, connection_id, ...filter, limit: LISTED_RUNS });
        for (const run of found) runs.set(run.id, run);
      }
    }
  }
  return [...runs.values()].sort((a, b) => b.queued_at.localeCompare(a.queued_at)).slice(0, LISTED_RUNS);
}

function formatLine({ at, level, source, message, details }: LogPageView['lines'][number]): string {
  // A request's message already says what its details hold.
  const extra = details === undefined || source === 'request' ? '' : ` ${JSON.stringify(details)}`;
  return plainText(`${at} ${level.padEnd(5)} ${source.padEnd(8)} ${message}${extra}`).replaceAll('\n', '\n    ');
}

async function printLog(api: Api, run: RunView, options: LogOptions): Promise<void> {
  if (!options.json)
    print(`Run ${run.id} of ${run.provider_config_key}/${formatRunName(run)} for ${run.connection_id}`);
  for (let after: number | undefined; ;) {
    const query = { after, level: options.level, source: options.source, limit: 5000 };
    const { lines, has_more } = await api.call<LogPageView>('GET', `/v1/runs/${run.id}/logs`, { query });
    await stream(lines.map((line) => `${options.json ? JSON.stringify(line) : formatLine(line)}\n`).join(''));
    after = lines.at(-1)?.id ?? after;
    if (has_more) continue;
    if (!options.follow || run.finished_at !== null) break;
    run = await api.callPatiently<RunView>('GET', `/v1/runs/${run.id}`, { query: { wait_ms: FOLLOW_MS } });
  }
  if (!options.json) print(`Status: ${run.status}; ${run.failure ? formatFailure(run) : formatProgress(run)}`);
}

export function configure(command: Command): void {
  withSyncOptions(command)
    .argument('[run]', "a run's id, or a function for its latest run; without it, the latest runs are listed")
    .argument('[connection]')
    .addOption(new Option('--kind <kind>', 'which is meant, where several share the name').choices(FUNCTION_KINDS))
    .option('-f, --follow', 'go on until the run ends')
    .addOption(
      new Option('--level <level>', 'this level and the graver ones').choices(['debug', 'info', 'warn', 'error']),
    )
    .addOption(new Option('--source <source>', 'only lines from there').choices(['function', 'request', 'engine']))
    .action(async (target: string | undefined, connectionId: string | undefined, options: LogOptions) => {
      const api = await openApi(options);
      if (target === undefined) {
        const runs = await listRuns(api, { provider_config_key: options.integration, limit: LISTED_RUNS });
        return report(options, { runs }, describeRuns(runs));
      }
      if (isRunId(target)) return printLog(api, await api.call<RunView>('GET', `/v1/runs/${target}`), options);
      const kind = await findKind(api, target.split('::')[0], options);
      if (kind !== 'pipeline')
        return printLog(api, await findLatestRun(api, [kind, target], connectionId, options), options);
      const runs = await listPipelineRuns(api, target, connectionId);
      report(options, { runs }, `The latest reads and writes of the pipeline ${target}:\n${describeRuns(runs)}`);
    });
}
