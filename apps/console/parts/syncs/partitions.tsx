import type { ReactNode } from 'react';
import { useFilters } from '../../addresses';
import { LIVE_MS, REFRESH_MS, useRead } from '../../api/hooks';
import { path } from '../../api/request';
import type { PartitionPage, RunView } from '../../api/types';
import { clip, plural } from '../../format';
import { SelectFilter } from '../../ui/filters';
import { Loaded, Panel } from '../../ui/page';
import { Table } from '../../ui/table';
import { Badge, Nothing, formatLabel } from '../../ui/values';
import { CheckpointButtons } from './checkpoint';

const PAGE_PARTITIONS = 50;
const MAX_CHARS = 300;
const STATES = ['pending', 'running', 'done', 'failed'].map((state): [string, string] => [state, formatLabel(state)]);

function renderDetails({ failure, checkpoint }: PartitionPage['partitions'][number]): ReactNode {
  return (
    <>
      {failure && <p>{clip(failure.message, MAX_CHARS)}</p>}
      {checkpoint ? (
        <span className="mono">{clip(JSON.stringify(checkpoint), MAX_CHARS)}</span>
      ) : (
        <Nothing>No checkpoint</Nothing>
      )}
    </>
  );
}

export function PartitionList({ run, tabs }: { run: RunView; tabs: ReactNode }): ReactNode {
  const { state, cursor } = useFilters('state', 'cursor');
  const read = useRead<PartitionPage>(path`/v1/runs/${run.id}/partitions`, {
    query: { state, cursor, limit: PAGE_PARTITIONS },
    everyMs: run.finished_at ? REFRESH_MS : LIVE_MS,
    revision: run.status,
  });
  return (
    <Panel tabs={tabs} tools={<SelectFilter name="state" label="State" options={[['', 'Any state'], ...STATES]} />}>
      <Loaded read={read}>
        {({ partitions, next_cursor }) => (
          <Table
            label="All partitions"
            stacks
            rows={partitions}
            rowKey={({ key }) => key}
            empty={state ? 'No partition is in this state.' : "Only a sync's latest run lists its partitions."}
            columns={[
              ['State', ({ state }) => <Badge state={state} />],
              [
                'Partition',
                ({ key }) => (
                  <span className="short" title={key}>
                    {key}
                  </span>
                ),
              ],
              ['Checkpoint', renderDetails, 'wide'],
              ['Requests', ({ pages }) => plural(pages, 'request'), 'measure'],
              [
                'Edit',
                ({ key, checkpoint }) =>
                  run.finished_at && <CheckpointButtons sync={run} partition={key} checkpoint={checkpoint} />,
                'action',
              ],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
    </Panel>
  );
}
