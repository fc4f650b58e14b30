/** A sweep that the deletion guard holds. */
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { previewFields } from '../../../engine/support/record-preview';
import { readOwner, useAddresses } from '../addresses';
import { toChange, useRead, type Call } from '../api/hooks';
import { path, withQuery, type Owner } from '../api/request';
import type { HoldListing, PipelineListing, PipelineView } from '../api/types';
import { clipId, capitalize, fullName, plural } from '../format';
import { AskButton, Meanwhile } from '../ui/actions';
import { Allowed, Facts, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { ConnectionLink, Time } from '../ui/values';
import { fieldColumns } from './field-columns';

export type Hold = HoldListing['holds'][number];

/** Counting what a hold would delete is slow. */
export const HOLDS_REFRESH_MS = 30_000;
const MAX_PIPELINES = 100;

function describeChange(shown: Hold, { holds }: HoldListing): ReactNode {
  const now = holds.find((each) => fullName(each) === fullName(shown) && each.model === shown.model);
  if (!now) return <p>The hold has been settled, or no longer applies.</p>;
  const records = plural(now.count, 'record');
  if (now.id !== shown.id)
    return <p>A later scan has replaced it with a hold of {records}. Close this to review that.</p>;
  return now.count !== shown.count && <p>Some of the records have been saved again, and it now holds {records}.</p>;
}

function Decision({ hold }: { hold: Hold }): ReactNode {
  const records = plural(hold.count, `${hold.model} record`);
  async function approve(call: Call): Promise<string> {
    const { deleted } = await call<{ deleted: number }>('POST', path`/v1/deletes/${hold.id}/approve`);
    return `Deleted ${plural(deleted, 'record')}.`;
  }
  const discard = toChange('POST', path`/v1/deletes/${hold.id}/discard`, 'The records are kept.');
  const options = { query: { ...readOwner(hold), sample: 0 } };
  const news = (
    <Meanwhile<HoldListing> path="/v1/deletes" options={options} describe={(now) => describeChange(hold, now)} />
  );
  return (
    <>
      <AskButton
        needs="POST /v1/deletes/:id/discard"
        label="Discard the hold"
        title={`Keep ${records}?`}
        submit="Keep the records"
        change={discard}
      >
        <p>Nothing is deleted. If the next scan misses them too, they will be held again.</p>
        {news}
      </AskButton>
      <AskButton
        needs="POST /v1/deletes/:id/approve"
        label="Approve deletion"
        title={`Delete ${records}?`}
        submit="Delete the records"
        tone="danger"
        change={approve}
      >
        <p>
          Your application will see them as deleted for <strong>{hold.connection_id}</strong>. Any that have been saved
          again since the scan are spared.
        </p>
        {news}
      </AskButton>
    </>
  );
}

/** The pipelines that read the records of a hold, or `undefined` until that is known. */
export function useReaders(owner: Owner, holdId: number): PipelineView[] | undefined {
  const options = { query: { ...readOwner(owner), limit: MAX_PIPELINES }, everyMs: HOLDS_REFRESH_MS, revision: holdId };
  const { data, isEnabled, isPlaceholderData } = useRead<PipelineListing>('/v1/pipelines', options);
  if (isEnabled && (!data || isPlaceholderData)) return undefined;
  return data?.pipelines.filter(({ held_reads }) => held_reads.some(({ id }) => id === holdId)) ?? [];
}

/** What a pipeline reads is decided on the pipeline's page, which says what follows on its other side. */
function HoldTools({ hold }: { hold: Hold }): ReactNode {
  const to = useAddresses();
  const readers = useReaders(hold, hold.id);
  if (readers?.length === 0) return <Decision hold={hold} />;
  return readers?.map(({ id, name }) => (
    <Link key={id} className="button" to={withQuery(to.pipeline(id), { tab: 'held' })}>
      Decide in {name}
    </Link>
  ));
}

export function HoldSample({ hold }: { hold: Hold }): ReactNode {
  const to = useAddresses();
  const model = fullName({ name: hold.model, variant: hold.variant });
  const sample = hold.sample.map((record) => ({ id: String(record.id), fields: previewFields(record) }));
  return (
    <Allowed needs="GET /records">
      <h3 className="subhead">A sample of what would go</h3>
      <Table
        label={`Sample of ${hold.model} of ${hold.connection_id}`}
        rows={sample}
        rowKey={({ id }) => id}
        empty="All of them have been saved again since."
        columns={[
          ['Id', ({ id }) => <Link to={to.records(hold, { model, open: id })}>{clipId(id)}</Link>],
          ...fieldColumns(sample),
        ]}
      />
    </Allowed>
  );
}

export function HoldPanel({ hold }: { hold: Hold }): ReactNode {
  const to = useAddresses();
  return (
    <Panel
      title={`${plural(hold.count, `${hold.model} record`)} of ${hold.connection_id}`}
      tools={<HoldTools hold={hold} />}
    >
      <Facts
        facts={{
          Why: capitalize(hold.reason),
          Connection: <ConnectionLink owner={hold} />,
          Held: (
            <>
              <Time at={hold.held_at} />, by <Link to={to.run(hold.run_id)}>a run of {fullName(hold)}</Link>
            </>
          ),
        }}
      />
      <HoldSample hold={hold} />
    </Panel>
  );
}
