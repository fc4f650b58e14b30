import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { declaredFields } from '../../../engine/model/record-export';
import { useFilters, useAddresses, useFilter, useOwner } from '../addresses';
import { LIVE_MS, useRead } from '../api/hooks';
import type { Model, ModelsAnswer, PreviewPageView } from '../api/types';
import { clipId, formatBytes, fullName, plural } from '../format';
import { ExportButton } from '../parts/export-records';
import { fieldColumns } from '../parts/field-columns';
import { RecordOrigin } from '../parts/record-origin';
import { Checkbox } from '../ui/fields';
import { Sheet, SheetLink } from '../ui/dialog';
import { SearchFilter, SegmentFilter, SelectFilter } from '../ui/filters';
import { Empty, Loaded, Page, Panel } from '../ui/page';
import { CursorPager, Table } from '../ui/table';
import { Badge, Json, Nothing, Time } from '../ui/values';

const ACTIONS: [string, string][] = [
  ['', 'All'],
  ['ADDED', 'Added'],
  ['UPDATED', 'Updated'],
  ['DELETED', 'Deleted'],
];

/** Reads only the version, which changes whenever any of the model's records does. */
function useVersion({ name, variant }: Model): UseQueryResult<PreviewPageView> {
  return useRead('/v1/records/previews', { query: { model: name, variant, limit: 0 }, connection: useOwner() });
}

/** The list is not read again unasked, since its rows would move under the reader. */
function Staleness({ model, read }: { model: Model; read: UseQueryResult<PreviewPageView> }): ReactNode {
  const latest = useVersion(model);
  const isStale = latest.dataUpdatedAt > read.dataUpdatedAt && latest.data?.version !== read.data?.version;
  return (
    <div role="status">
      {isStale && !read.isFetching && (
        <div className="pager above">
          <span>Records have changed since this list was read.</span>
          <button onClick={() => void read.refetch()}>Read it again</button>
        </div>
      )}
    </div>
  );
}

function RecordSheet({ model, id }: { model: Model; id: string }): ReactNode {
  const query = { model: model.name, variant: model.variant, ids: id };
  const revision = useVersion(model).data?.version;
  const read = useRead<{ records: unknown[] }>('/records', { query, connection: useOwner(), everyMs: false, revision });
  return (
    <Sheet title={`${model.name} ${clipId(id)}`}>
      <Loaded read={read}>
        {({ records: [record] }) =>
          record ? (
            <>
              <RecordOrigin model={model} id={id} revision={revision} />
              <Json name="Record" value={record} />
            </>
          ) : (
            <Empty>There is no such record.</Empty>
          )
        }
      </Loaded>
    </Sheet>
  );
}

function Feed({ model }: { model: Model }): ReactNode {
  const { action, id, cursor, live } = useFilters('action', 'id', 'cursor', 'live');
  const read = useRead<PreviewPageView>('/v1/records/previews', {
    query: { model: model.name, variant: model.variant, action, id, cursor },
    connection: useOwner(),
    everyMs: live ? LIVE_MS : false,
    revision: live,
  });
  return (
    <Loaded read={read}>
      {({ records, next_cursor }) => (
        <div className={live ? 'live' : undefined}>
          {!live && <Staleness model={model} read={read} />}
          <Table
            label="Records"
            rows={records}
            rowKey={(record) => record.modified_at + record.id}
            empty={action || id ? 'No record matches.' : 'No record has been saved yet.'}
            columns={[
              ['Last action', (record) => <Badge state={record.action.toLowerCase()} />],
              ['Id', ({ id }) => <SheetLink id={id}>{clipId(id)}</SheetLink>],
              ...fieldColumns(records, declaredFields(model.schema)),
              ['Size', (record) => <Nothing>{formatBytes(record.bytes)}</Nothing>, 'number'],
              ['Changed', (record) => <Time at={record.modified_at} />, 'number'],
            ]}
          />
          <CursorPager next={next_cursor} />
        </div>
      )}
    </Loaded>
  );
}

function Browser({ models, model }: { models: Model[]; model: Model }): ReactNode {
  const [live, setLive] = useFilter('live');
  const [open] = useFilter('open');
  const names = models.map((each): [string, string] => [fullName(each), fullName(each)]);
  return (
    <Panel
      tools={
        <>
          {models.length > 1 && <SelectFilter name="model" label="Model" options={names} />}
          <SearchFilter name="id" label="Find by id" />
          <SegmentFilter name="action" label="Last action" options={ACTIONS} />
          <Checkbox
            label="Follow live"
            checked={!!live}
            onChange={({ target }) => setLive(target.checked ? '1' : '')}
          />
        </>
      }
    >
      <Feed key={fullName(model)} model={model} />
      {open && <RecordSheet key={open} model={model} id={open} />}
    </Panel>
  );
}

export function RecordsPage(): ReactNode {
  const to = useAddresses();
  const owner = useOwner();
  const { model: wanted, action: filter, id: ids } = useFilters('model', 'action', 'id');
  const read = useRead<ModelsAnswer>('/v1/models', { connection: owner });
  const model = read.data?.models.find((each) => !wanted || fullName(each) === wanted);
  return (
    <Page
      title={model ? fullName(model) : 'Records'}
      trail={to.trail(owner)}
      summary={model && `${plural(model.count, 'record')}, the latest change first.`}
      actions={model && <ExportButton owner={owner} model={model} filter={{ filter, ids }} />}
    >
      <Loaded read={read}>
        {({ models }) =>
          model ? <Browser models={models} model={model} /> : <Empty>The connection has no such model.</Empty>
        }
      </Loaded>
    </Page>
  );
}
