import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useFilters, useAddresses } from '../addresses';
import { useRead } from '../api/hooks';
import type { PipelineListing } from '../api/types';
import { UnpairedPipelines } from '../parts/pipelines/unpaired';
import { Ends, Lag, PipelineBadge } from '../parts/pipelines/values';
import { SearchFilter } from '../ui/filters';
import { Loaded, Page, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Count } from '../ui/values';

function whyNone({ deployed }: PipelineListing): ReactNode {
  if (deployed.length > 0) return 'No pipeline has these connections yet. Each starts once both of its own exist.';
  return (
    <>
      No pipeline is deployed. Declare one with <code>createPipeline</code> in a functions project.
    </>
  );
}

export function PipelinesPage(): ReactNode {
  const to = useAddresses();
  const { connection, cursor } = useFilters('connection', 'cursor');
  const read = useRead<PipelineListing>('/v1/pipelines', { query: { connection_id: connection, cursor, limit: 25 } });
  return (
    <Page title="Pipelines" summary="Each keeps the records of two connections in step.">
      <UnpairedPipelines />
      <Panel tools={<SearchFilter name="connection" label="Find by connection id" />}>
        <Loaded read={read}>
          {(listing) => (
            <Table
              label="Pipelines"
              rows={listing.pipelines}
              rowKey={({ id }) => id}
              empty={whyNone(listing)}
              columns={[
                ['Status', (each) => <PipelineBadge pipeline={each} />],
                ['Pipeline', ({ id, name }) => <Link to={to.pipeline(id)}>{name}</Link>],
                ['Between', (each) => <Ends pipeline={each} />, 'wide'],
                ['Linked', ({ totals }) => <Count value={totals.links} />, 'number'],
                ['Dead letters', ({ totals }) => <Count value={totals.dead_letters} />, 'number'],
                ['Conflicts', ({ totals }) => <Count value={totals.conflicts + totals.open_conflicts} />, 'number'],
                ['Lag', (each) => <Lag pipeline={each} />, 'number'],
              ]}
              next={listing.next_cursor}
            />
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}
