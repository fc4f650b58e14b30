import type { Command } from 'commander';
import { plural } from '../../../engine/support/text';
import type { QuarantineListing } from '../../server/routes/quarantine';
import { openApi, type Api } from '../api';
import { formatTable, report } from '../output';
import { MAX_PAGE_ITEMS, readAllPages } from '../pages';
import { explainFailure, followRun, formatTime } from '../run-output';
import { findIntegration, withTargetOptions, type TargetOptions } from '../targets';

type Selection = Record<string, string | undefined>;

function addCommand(
  command: Command,
  description: string,
  act: (api: Api, selection: Selection, options: TargetOptions) => Promise<void>,
): void {
  withTargetOptions(command.description(description))
    .argument('[model]', 'by default every model')
    .argument('[connection]', 'by default every connection')
    .action(async (model: string | undefined, connectionId: string | undefined, options: TargetOptions) => {
      const api = await openApi(options);
      const integration = connectionId
        ? await findIntegration(api, options, ['model', model!], connectionId)
        : options.integration;
      await act(api, { model, provider_config_key: integration, connection_id: connectionId }, options);
    });
}

async function listAll(api: Api, selection: Selection): Promise<QuarantineListing['records']> {
  const pages = await readAllPages<QuarantineListing>(api, '/v1/quarantine', {
    query: { ...selection, limit: MAX_PAGE_ITEMS },
  });
  return pages.flatMap((page) => page.records);
}

export function configure(command: Command): void {
  addCommand(
    command.command('list', { isDefault: true }),
    'List the records that were set aside',
    async (api, selection, options) => {
      const records = await listAll(api, selection);
      const table = formatTable(
        ['INTEGRATION', 'CONNECTION', 'MODEL', 'ID', 'SINCE (UTC)', 'REASON'],
        records.map((each) => [
          each.provider_config_key,
          each.connection_id,
          each.model,
          each.id ?? '-',
          formatTime(each.quarantined_at),
          each.reason,
        ]),
      );
      report(options, { records }, records.length > 0 ? table : 'No record is in quarantine.');
    },
  );

  addCommand(command.command('retry'), 'Save those that the deployed models now accept', async (api, body, options) => {
    const { run_ids } = await api.call<{ run_ids: string[] }>('POST', '/v1/quarantine/retry', { body });
    let saved = 0;
    for (const id of run_ids) {
      const run = await followRun(api, id, true);
      if (run.status !== 'succeeded') throw explainFailure(run);
      for (const { added, updated } of Object.values(run.counts)) saved += added + updated;
    }
    const remaining = (await listAll(api, body)).length;
    report(options, { saved, remaining }, `Saved ${plural(saved, 'record')}; ${remaining} still in quarantine.`);
  });

  addCommand(command.command('discard'), 'Give them up; their stored versions stay', async (api, body, options) => {
    const answer = await api.call<{ discarded: number }>('POST', '/v1/quarantine/discard', { body });
    report(options, answer, `Discarded ${plural(answer.discarded, 'record')}.`);
  });
}
