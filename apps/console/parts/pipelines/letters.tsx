/** The single records of a pipeline that someone may need to look at. */
import type { ReactNode } from 'react';
import { useFilters } from '../../addresses';
import { useRead } from '../../api/hooks';
import type { Query } from '../../api/request';
import type { ConflictListing, DeadLetterListing, PipelineDetail, TaskView } from '../../api/types';
import { clipId, capitalize, clip, formatMoment, formatNumber } from '../../format';
import { AskButton } from '../../ui/actions';
import { Sheet, SheetLink, useOpened } from '../../ui/dialog';
import { Difference } from '../../ui/difference';
import { Facts, Loaded, Panel } from '../../ui/page';
import { CursorPager, Table } from '../../ui/table';
import { Json, Nothing, Time } from '../../ui/values';
import { Disputes, RETRY, Settling, settle } from './decide';
import type { TabProps } from './shape';

const PAGE_RECORDS = 25;
const MAX_CHARS = 200;
const NO_TASKS = {
  dead: 'There are no dead letters.',
  waiting: 'No change is waiting.',
};

function TaskSheet({ task, isGone }: { task: TaskView; isGone: boolean }): ReactNode {
  return (
    <Sheet title={`Record ${clip(task.record_id, MAX_CHARS)}`} isGone={isGone}>
      <Facts
        facts={{
          Why: task.reason,
          Change: capitalize(task.operation),
          Mapping: task.mapping,
          'Record is in': `The ${task.side}`,
          Attempts: task.attempts,
          'Next attempt': task.next_attempt_at && <Time at={task.next_attempt_at} />,
        }}
      />
      {task.disputes.length > 0 && (
        <div className="stack padded">
          <Disputes disputes={task.disputes} />
        </div>
      )}
      {task.values && (
        <>
          <h3 className="subhead">What was to be written</h3>
          <Json name="Values" value={task.values} />
        </>
      )}
    </Sheet>
  );
}

/** `paged` is off where another list on the page has the address's cursor. */
export function TaskTable(props: {
  pipeline: PipelineDetail;
  query: Query;
  empty: string;
  paged?: boolean;
}): ReactNode {
  const { pipeline, query, empty, paged = true } = props;
  const { cursor } = useFilters('cursor');
  const read = useRead<DeadLetterListing>(`/v1/pipelines/${pipeline.id}/dead-letters`, {
    query: { ...query, cursor: paged ? cursor : undefined, limit: PAGE_RECORDS },
    revision: pipeline.totals,
  });
  const [opened, isGone] = useOpened(read.data?.dead_letters, ({ id }) => `letter-${id}`);
  const explain = ({ reason, disputes }: TaskView): string =>
    disputes.length > 0
      ? `Both sides have changed ${disputes.map(({ field }) => field).join(', ')}.`
      : clip(reason, MAX_CHARS);
  return (
    <Loaded read={read}>
      {({ dead_letters, next_cursor }) => (
        <>
          <Table
            label="Unwritten changes"
            stacks
            rows={dead_letters}
            rowKey={({ id }) => id}
            empty={empty}
            columns={[
              ['Record', (task) => <SheetLink id={`letter-${task.id}`}>{clipId(task.record_id)}</SheetLink>],
              ['Mapping', (task) => task.mapping],
              ['Change', (task) => capitalize(task.operation)],
              ['Why', explain, 'wide'],
              ['Since', (task) => <Time at={task.since} />, 'number'],
              [
                'Settle',
                (task) => task.status === 'dead' && <Settling pipelineId={pipeline.id} letter={task} />,
                'action',
              ],
            ]}
          />
          {paged && <CursorPager next={next_cursor} />}
          {opened && <TaskSheet task={opened} isGone={isGone} />}
        </>
      )}
    </Loaded>
  );
}

export function Tasks({ pipeline, tabs, status }: TabProps & { status: keyof typeof NO_TASKS }): ReactNode {
  const retryAll = status === 'dead' && pipeline.totals.dead_letters > 1 && (
    <AskButton
      needs={RETRY}
      label="Retry all"
      title="Retry the dead letters?"
      submit="Retry them"
      change={(call) => settle(call, pipeline.id, 'retry', { skip_uncertain: true })}
    >
      <p>Creates that may have arrived are left out, since they could be made twice. Settle each of those by itself.</p>
    </AskButton>
  );
  return (
    <Panel tabs={tabs} tools={retryAll}>
      <TaskTable pipeline={pipeline} query={{ status }} empty={NO_TASKS[status]} />
    </Panel>
  );
}

function ConflictSheet({ conflict }: { conflict: ConflictListing['conflicts'][number] }): ReactNode {
  return (
    <Sheet title="Conflict">
      <Facts
        facts={{
          When: formatMoment(conflict.at, 'full'),
          Mapping: conflict.mapping,
          'Id in the source': conflict.source_id,
          'Id in the destination': conflict.destination_id,
          Field: conflict.field,
          Winner: `The ${conflict.winner}`,
        }}
      />
      <div className="padded">
        <Difference values={{ Kept: conflict.kept, Lost: conflict.lost }} />
      </div>
    </Sheet>
  );
}

export function Conflicts({ pipeline, tabs }: TabProps): ReactNode {
  const { cursor } = useFilters('cursor');
  const read = useRead<ConflictListing>(`/v1/pipelines/${pipeline.id}/conflicts`, {
    query: { cursor, limit: PAGE_RECORDS },
    revision: pipeline.totals.conflicts,
  });
  const waiting = pipeline.totals.open_conflicts;
  const [opened] = useOpened(read.data?.conflicts, ({ id }) => String(id));
  const shown = (value: unknown): ReactNode => (
    <span className="short mono">{clip(JSON.stringify(value) ?? '', MAX_CHARS)}</span>
  );
  return (
    <Panel tabs={tabs}>
      {waiting > 0 && (
        <>
          <h2 className="subhead">
            Waiting for your decision{' '}
            {waiting > PAGE_RECORDS && <Nothing>{`The first ${PAGE_RECORDS} of ${formatNumber(waiting)}`}</Nothing>}
          </h2>
          <TaskTable pipeline={pipeline} query={{ conflicts: 'true' }} empty="They have been decided." paged={false} />
          <h2 className="subhead">Settled</h2>
        </>
      )}
      <Loaded read={read}>
        {({ conflicts, next_cursor }) => (
          <Table
            label="Conflicts"
            rows={conflicts}
            rowKey={({ id }) => id}
            empty={waiting > 0 ? 'None has been settled yet.' : 'No field has been edited on both sides at once.'}
            columns={[
              [
                'Record',
                (each) => (
                  <SheetLink id={String(each.id)}>{clipId(each.source_id ?? each.destination_id ?? '')}</SheetLink>
                ),
              ],
              ['Mapping', (each) => each.mapping],
              ['Field', (each) => each.field ?? <Nothing>deleted meanwhile</Nothing>],
              ['Winner', (each) => capitalize(each.winner)],
              ['Kept', (each) => shown(each.kept)],
              ['Lost', (each) => shown(each.lost), 'wide'],
              ['When', (each) => <Time at={each.at} />, 'number'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {opened && <ConflictSheet conflict={opened} />}
    </Panel>
  );
}
