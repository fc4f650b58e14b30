import type { DryRunResult } from './authoring/dry-run';
import type { ModelChanges } from './authoring/dry-run/changes';
import type { FunctionManifest } from '../../engine/model/manifest';
import { plural } from '../../engine/support/text';
import type { LogLine } from '../../engine/model/writes';
import { print, printError, report } from './output';

/** For each list. `--json` has them all. */
const MAX_ITEMS_SHOWN = 100;
const VERBS = { save: 'saved', update: 'updated', delete: 'deleted' } as const;

export interface DryRunReport {
  manifest: FunctionManifest;
  result: DryRunResult;
  failure: string | undefined;
  durationMs: number;
  changes?: Record<string, ModelChanges>;
}

export function printLog({ level, source, message, details }: Omit<LogLine, 'at'>): void {
  const label = source === 'request' ? '' : `[${level}] `;
  printError(`  ${label}${message}${details === undefined ? '' : ` ${JSON.stringify(details)}`}`);
}

function indented(items: string[]): string[] {
  const hidden = items.length - MAX_ITEMS_SHOWN;
  const shown = [
    ...items.slice(0, MAX_ITEMS_SHOWN),
    ...(hidden > 0 ? [`... and ${hidden} more; --json prints all.`] : []),
  ];
  return shown.map((item) => item.replace(/^/gm, '  '));
}

function describeChanges(model: string, { added, updated, deleted, unchanged, held }: ModelChanges): string[] {
  return [
    `${model}: a real run would add ${added.length}, update ${updated.length} and delete ${deleted.length}; ${unchanged} unchanged.`,
    ...indented(added.map((id) => `+ ${id}`)),
    ...indented(updated.map(({ id, differences }) => [`~ ${id}`, ...differences].join('\n    '))),
    ...indented(deleted.map((id) => `- ${id}`)),
    ...(held ? [`It would hold the deletion of ${plural(held.ids.length, 'record')}. ${held.reason}`] : []),
    ...indented(held?.ids.map((id) => `? ${id}`) ?? []),
  ];
}

/** Results go to standard output, and all else that a dry run says to standard error. */
export function printResult(
  { manifest, result, failure, durationMs, changes }: DryRunReport,
  options: { json?: boolean; diagnostics?: boolean; limit?: number },
): void {
  const { ending, effects, requests, usage } = result;
  const outcome = 'outcome' in ending ? ending.outcome : undefined;
  const output: unknown = outcome?.ok && outcome.output !== undefined ? JSON.parse(outcome.output) : undefined;
  const payload = outcome?.ok === false ? (outcome.failure.payload ?? outcome.failure.upstream?.body) : undefined;
  const metadata = effects.metadata === effects.initialMetadata ? undefined : effects.metadata;
  const records: Record<string, Record<string, object[]>> = {};
  const lines: string[] = [];

  for (const model of Object.keys(manifest.models)) {
    records[model] = {};
    for (const kind of ['save', 'update', 'delete'] as const) {
      const written = (records[model][VERBS[kind]] = effects.written(kind, model).slice(0, options.limit));
      if (changes || (kind !== 'save' && written.length === 0)) continue;
      lines.push(`${model}: ${plural(written.length, 'record')} would be ${VERBS[kind]}.`);
      lines.push(...indented(written.map((record) => JSON.stringify(record))));
    }
    if (changes) lines.push(...describeChanges(model, changes[model]));
    else if (outcome?.ok && effects.swept.has(model))
      lines.push(`${model}: a real run would then look for deleted records.`);
  }
  const { quarantined } = effects;
  if (quarantined.length > 0) lines.push(`${plural(quarantined.length, 'record')} would be quarantined.`);
  lines.push(...indented(quarantined.map(({ model, id, reason }) => `${model} ${id || '(no id)'}: ${reason}`)));
  if (manifest.kind === 'action' && outcome?.ok) lines.push(JSON.stringify(output ?? null, null, 2));
  if (payload !== undefined) lines.push(`Error details: ${JSON.stringify(payload, null, 2)}`);

  const diagnostics = options.diagnostics ? { durationMs, ...usage } : undefined;
  const status = failure !== undefined ? 'failed' : outcome ? 'succeeded' : 'stopped';
  const { checkpoint } = effects;
  const value = {
    status,
    error: failure,
    payload,
    output,
    records,
    changes,
    checkpoint,
    partition_checkpoints: manifest.concurrency && Object.fromEntries(effects.partitionCheckpoints),
    quarantined: quarantined.length > 0 ? quarantined : undefined,
    metadata,
    requests,
    diagnostics,
  };
  if (options.json || lines.length > 0) report(options, value, lines.join('\n'));
  if (options.json) return;

  const note = manifest.kind === 'action' ? printError : print;
  if (checkpoint) note(`Checkpoint: ${JSON.stringify(checkpoint)}`);
  const saved = [...effects.partitionCheckpoints].map(
    ([key, value]) => `Checkpoint of ${key}: ${JSON.stringify(value)}`,
  );
  if (saved.length > 0) note(indented(saved).join('\n'));
  if (metadata) note(`Metadata: ${JSON.stringify(metadata)}`);
  for (const { reason } of effects.doubts) printError(`Warning: a real run would delete nothing. ${reason}`);
  if (diagnostics)
    note(`Diagnostics: CPU time ${usage.cpuMs} ms, peak memory ${Math.round(usage.peakRssBytes / 2 ** 20)} MB.`);
  const how = status === 'stopped' ? `Stopped at --limit ${options.limit}` : status === 'failed' ? 'Failed' : 'Done';
  printError(`${how} after ${plural(requests, 'request')} and ${durationMs} ms. Nothing was stored.`);
}
