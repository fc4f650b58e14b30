import { setTimeout as sleep } from 'node:timers/promises';
import { Option, type Command } from 'commander';
import { SynclineError, listExisting } from '../../../engine/model/errors';
import { plural } from '../../../engine/support/text';
import type { PipelineView } from '../../server/pipeline-views';
import type { ConflictListing, DeadLetterListing, Plan } from '../../server/routes/pipeline-records';
import type { PipelineListing } from '../../server/routes/pipelines';
import { openApi, withApiOptions, type Api, type ApiOptions } from '../api';
import { wholeNumber } from '../options';
import { print, report } from '../output';
import { MAX_PAGE_ITEMS, readAllPages, readPages } from '../pages';
import { describeCounts, describePipeline, describeTask, describeWrite, formatPipelineName } from '../pipeline-output';
import { formatTime } from '../run-output';

const POLL_MS = 200;

interface Options extends ApiOptions {
  resync?: boolean;
  status?: string;
  letter?: number;
  all?: boolean;
  winner?: string;
  linkTo?: string;
  create?: boolean;
}

function describeWait({ name, source, destination }: PipelineListing['deployed'][number]): string {
  return `${name} starts when the connections of ${source} and ${destination} that it names exist`;
}

/** With a name, at least one. */
async function selectPipelines(
  api: Api,
  name?: string,
  connection_id?: string,
): Promise<Pick<PipelineListing, 'pipelines' | 'deployed'>> {
  const all = await readAllPages<PipelineListing>(api, '/v1/pipelines', { query: { name, connection_id } });
  const [pipelines, { deployed }] = [all.flatMap((page) => page.pipelines), all[0]];
  if (name === undefined || pipelines.length > 0) return { pipelines, deployed };
  const known = deployed.find((each) => each.name === name);
  const remedy = known
    ? describeWait(known)
    : listExisting(
        'pipelines',
        deployed.map((each) => each.name),
      );
  throw new SynclineError(
    'unknown_pipeline',
    `There is no pipeline "${name}"${connection_id ? ` for ${connection_id}` : ''}; ${remedy}.`,
  );
}

async function untilDone<Answer extends { pending: boolean }>(api: Api, path: string): Promise<Answer> {
  for (;;) {
    const answer = await api.call<Answer>('GET', path);
    if (!answer.pending) return answer;
    await sleep(POLL_MS);
  }
}

function failOn(errors: string[] = []): void {
  if (errors.length > 0) throw new SynclineError('pipeline_failed', errors.join('\n'));
}

export function configure(command: Command): void {
  /** A subcommand that works on one pipeline, whose route is `path`. */
  const onOne = (
    verb: string,
    description: string,
    work: (api: Api, path: string, options: Options, pipeline: PipelineView) => Promise<void>,
  ): Command =>
    withApiOptions(command.command(verb))
      .description(description)
      .argument('<pipeline>')
      .argument('[connection]', 'needed when it runs for several')
      .action(async (name: string, connection: string | undefined, options: Options) => {
        const api = await openApi(options);
        const { pipelines } = await selectPipelines(api, name, connection);
        if (pipelines.length === 1) return work(api, `/v1/pipelines/${pipelines[0].id}`, options, pipelines[0]);
        const existing = listExisting('connections', [
          ...new Set(pipelines.flatMap((each) => [each.source.connection_id, each.destination.connection_id])),
        ]);
        throw new SynclineError(
          'ambiguous_name',
          `The pipeline ${name} runs for several connections, so name one; ${existing}.`,
        );
      });
  const counting =
    (route: string, text: (count: number) => string, body: (options: Options) => unknown = () => undefined) =>
    async (api: Api, path: string, options: Options): Promise<void> => {
      const answer = await api.call<{ count: number }>('POST', `${path}/${route}`, { body: body(options) });
      report(options, answer, text(answer.count));
    };
  const chooseLetter = ({ letter, all }: Options): { letter_id?: number } => {
    if ((letter === undefined) === Boolean(all)) return { letter_id: letter };
    throw new SynclineError('invalid_option', 'Give either --letter <id> or --all.');
  };
  const withLetter = (sub: Command): Command =>
    sub.option('--letter <id>', 'one dead letter', wholeNumber).option('--all', 'every dead letter');

  withApiOptions(command.command('status', { isDefault: true }))
    .description('Show how each pipeline is doing')
    .argument('[pipeline]')
    .argument('[connection]')
    .action(async (name: string | undefined, connection: string | undefined, options: Options) => {
      const found = await selectPipelines(await openApi(options), name, connection);
      const idle = found.deployed.filter(
        (each) => name === undefined && !found.pipelines.some((pipeline) => pipeline.name === each.name),
      );
      const texts = [
        ...found.pipelines.map((each) => describePipeline(each)),
        ...idle.map((each) => `${describeWait(each)}.`),
      ];
      report(options, found, texts.join('\n\n') || 'No pipeline is deployed.');
    });

  for (const [verb, description, done] of [
    ['start', 'Run a cycle now, and then on the schedule', 'Started'],
    ['pause', 'Stop after the records being written', 'Paused'],
  ]) {
    withApiOptions(command.command(verb))
      .description(description)
      .argument('<pipeline>')
      .argument('[connection]', 'by default every one')
      .action(async (name: string, connection: string | undefined, options: Options) => {
        const api = await openApi(options);
        const { pipelines } = await selectPipelines(api, name, connection);
        for (const { id } of pipelines) await api.call('POST', `/v1/pipelines/${id}/${verb}`);
        report(
          options,
          { success: true, ids: pipelines.map(({ id }) => id) },
          pipelines.map((each) => `${done} ${formatPipelineName(each)}.`).join('\n'),
        );
      });
  }

  onOne('run', 'Run one cycle, paused or not, and wait for it', async (api, path, options, { link }) => {
    await api.call('POST', `${path}/run`, { body: { resync: options.resync } });
    if (link && !options.json) print(`Watch it: ${link}`);
    const pipeline = await untilDone<PipelineView>(api, path);
    const errors = pipeline.last_cycle?.errors;
    report(options, pipeline, describePipeline({ ...pipeline, link: null }, errors));
    failOn(errors);
  }).option('--resync', 'read everything, which finds records that were deleted without trace');

  onOne('plan', 'Read both sides, and show every write that a cycle would make', async (api, path, options) => {
    await api.call('POST', `${path}/plan`, { body: { resync: options.resync } });
    const { report: outcome, unwritten } = await untilDone<Plan>(api, `${path}/plan`);
    const writes: Plan['writes'] = [];
    for await (const page of readPages<Plan>(api, `${path}/plan`, { query: { limit: MAX_PAGE_ITEMS } })) {
      if (options.json) writes.push(...page.writes);
      else page.writes.forEach((write) => print(describeWrite(write)));
    }
    const summary = `Nothing was written. A cycle would give: ${describeCounts(outcome!)}.`;
    report(
      options,
      { report: outcome, writes, unwritten },
      [...unwritten.map((task) => describeTask(task, false)), summary].join('\n'),
    );
    failOn(outcome!.errors);
  }).option('--resync', 'read everything first');

  onOne('dead-letters', 'List the changes that could not be written', async (api, path, options) => {
    const query = { status: options.status };
    const letters = (await readAllPages<DeadLetterListing>(api, `${path}/dead-letters`, { query })).flatMap(
      (page) => page.dead_letters,
    );
    report(
      options,
      { dead_letters: letters },
      letters.map((letter) => describeTask(letter)).join('\n') || 'There are none.',
    );
  }).addOption(
    new Option('--status <status>', 'list the changes that wait, or the held deletes').choices([
      'dead',
      'waiting',
      'held',
    ]),
  );

  const retry = counting(
    'dead-letters/retry',
    (count) => `The next cycle tries ${plural(count, 'dead letter')} again.`,
    (options) => ({
      ...chooseLetter(options),
      ...{ winner: options.winner, link_to: options.linkTo, create: options.create },
    }),
  );
  withLetter(onOne('retry', 'Try dead letters again', retry))
    .addOption(
      new Option('--winner <side>', 'for a manual conflict, or a delete that met an edit').choices([
        'source',
        'destination',
      ]),
    )
    .option('--link-to <id>', 'the record on the other side that this one is')
    .option('--create', 'create the record although others match it');
  withLetter(
    onOne(
      'discard',
      'Give up on dead letters',
      counting('dead-letters/discard', (count) => `Discarded ${plural(count, 'dead letter')}.`, chooseLetter),
    ),
  );
  onOne(
    'approve-deletes',
    'Let the held deletes go',
    counting('deletes/approve', (count) => `Approved ${plural(count, 'delete')}.`),
  );
  onOne(
    'discard-deletes',
    'Keep the records whose deletes are held',
    counting('deletes/discard', (count) => `Discarded ${plural(count, 'delete')}.`),
  );

  onOne('conflicts', 'List the settled conflicts, with the values that lost', async (api, path, options) => {
    const conflicts = (await readAllPages<ConflictListing>(api, `${path}/conflicts`)).flatMap((page) => page.conflicts);
    const lines = conflicts.map(({ at, mapping, source_id, destination_id, field, winner, kept, lost }) => {
      const won = field === null ? `the ${winner}'s delete` : `${field}: the ${winner}'s ${JSON.stringify(kept)}`;
      return `${formatTime(at)}  ${mapping} (${source_id}, ${destination_id})  ${won} won over ${JSON.stringify(lost)}`;
    });
    report(options, { conflicts }, lines.join('\n') || 'There are none.');
  });
}
