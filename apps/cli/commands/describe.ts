import type { Command } from 'commander';
import { SynclineError, listExisting } from '../../../engine/model/errors';
import type { Described } from '../../server/routes/pipelines';
import { openApi, withApiOptions, type ApiOptions } from '../api';
import { formatTable, report } from '../output';
import { formatTime } from '../run-output';

const SHOWN_CHANGES = 10;

type Entity = Described['entities'][number];

const listMarks = (marks: Record<string, unknown>): string =>
  Object.keys(marks)
    .filter((mark) => marks[mark])
    .join(', ');

function listFields({ attributes }: Entity): string {
  const rows = attributes.map((field) => [
    field.apiName,
    field.dataType + (field.isMultiValueField ? '[]' : '') + (field.referenceTo ? ` → ${field.referenceTo}` : ''),
    listMarks({
      id: field.isIdField,
      watermark: field.isWatermarkField,
      required: !field.nillable,
      'read-only': !field.initializable && !field.updateable,
      'create-only': field.initializable && !field.updateable,
      'update-only': !field.initializable && field.updateable,
    }),
  ]);
  return formatTable(['FIELD', 'TYPE', 'NOTES'], rows);
}

function listEntities(entities: Entity[]): string {
  const rows = entities.map(({ apiName, attributes, readOnly, child, fullRead }) => [
    apiName,
    attributes.length,
    listMarks({ 'read-only': readOnly, child, 'read whole': fullRead }),
  ]);
  return rows.length === 0 ? 'There are no entities.' : formatTable(['ENTITY', 'FIELDS', 'NOTES'], rows);
}

export function configure(command: Command): void {
  withApiOptions(command)
    .argument('<integration>')
    .argument('<connection>')
    .argument('[entity]', 'show its fields')
    .option('--stored', 'show the last answer, without asking the provider')
    .action(
      async (
        integration: string,
        connection: string,
        name: string | undefined,
        options: ApiOptions & { stored?: boolean },
      ) => {
        const api = await openApi(options);
        const owner = { provider_config_key: integration, connection_id: connection };
        const all = await (options.stored
          ? api.call<Described>('GET', '/v1/schemas', { query: owner })
          : api.call<Described>('POST', '/v1/schemas/refresh', { body: owner }));
        const concerns = (entity: string): boolean => name === undefined || entity === name;
        const entities = all.entities.filter(({ apiName }) => concerns(apiName));
        const [problems, changes] = [
          all.problems.filter(({ entity }) => concerns(entity)),
          all.changes.filter(({ entity }) => concerns(entity)),
        ];
        const failures = [all.error ?? [], problems.map(({ problem }) => problem)].flat();
        if (name !== undefined && entities.length === 0 && failures.length === 0) {
          const existing = listExisting(
            'entities',
            all.entities.map(({ apiName }) => apiName),
          );
          throw new SynclineError(
            'unknown_entity',
            `${integration} has no entity "${name}" for ${connection}; ${existing}.`,
          );
        }

        const history = changes
          .slice(0, SHOWN_CHANGES)
          .map(({ at, entity, change }) => `  ${formatTime(at)}  ${entity}: ${change}`);
        const listing = name !== undefined && entities.length > 0 ? listFields(entities[0]) : listEntities(entities);
        report(
          options,
          { ...all, entities, problems, changes },
          [listing, ...(history.length > 0 ? ['', 'Changes (UTC):', ...history] : [])].join('\n'),
        );
        if (failures.length > 0) throw new SynclineError('invalid_schema', failures.join('\n'));
      },
    );
}
