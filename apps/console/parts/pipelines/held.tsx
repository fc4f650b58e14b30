/** A pipeline's held deletions: those that it holds itself, and those that the reads of its sides hold. */
import { Fragment, type ReactNode } from 'react';
import { otherSide } from '../../../../engine/model/pipeline-spec';
import { readOwner, useFilter } from '../../addresses';
import { toChange, useRead, type Change } from '../../api/hooks';
import type { HoldListing, PipelineDetail, PipelineView } from '../../api/types';
import { capitalize, plural } from '../../format';
import { AskButton, Meanwhile } from '../../ui/actions';
import { Empty, Notice, Panel } from '../../ui/page';
import { HOLDS_REFRESH_MS, HoldSample, useReaders } from '../hold';
import { TaskTable } from './letters';
import type { TabProps } from './shape';
import { countHeld } from './values';

type HeldRead = PipelineDetail['held_reads'][number];

const describeRead = ({ count, model, side }: HeldRead): string =>
  `${plural(count, `${model} record`)} no longer seen in the ${side}`;

function describeEffect(pipeline: PipelineView, { model, side }: HeldRead): string {
  const other = otherSide(side);
  const mappings = pipeline.mappings.filter(({ from, to }) => (side === 'source' ? from : to) === model);
  const flows = (twoWay: boolean): boolean => mappings.some(({ direction }) => twoWay || direction === 'two-way');
  if (pipeline[side].recreate && flows(other === 'source')) return `Approving has them created there again.`;
  return pipeline[other].deletes && flows(side === 'source')
    ? `Approving deletes their counterparts in the ${other} itself, and Syncline cannot bring those back.`
    : `Approving marks them as deleted in Syncline. Their counterparts in the ${other} stay.`;
}

function ReadEffects({ pipeline, read }: { pipeline: PipelineDetail; read: HeldRead }): ReactNode {
  const others = useReaders(pipeline[read.side], read.id)?.filter(({ id }) => id !== pipeline.id);
  return (
    <>
      <p>{`${describeRead(read)}. ${capitalize(read.reason)} ${describeEffect(pipeline, read)}`}</p>
      {others?.map((other) => (
        <p key={other.id}>
          {`The pipeline ${other.name} reads them too. ${describeEffect(
            other,
            other.held_reads.find(({ id }) => id === read.id)!,
          )}`}
        </p>
      ))}
    </>
  );
}

/** The same words serve the notice and both questions, so that they cannot disagree. */
function Explanation({ pipeline }: { pipeline: PipelineDetail }): ReactNode {
  const { held_deletes: own } = pipeline.totals;
  return (
    <>
      {own > 0 && (
        <p>
          {plural(own, 'record')} lost their counterparts: more than <code>maxDeletes</code> allows, or after a read
          that may have missed some. Approving deletes them in the outside system itself, and Syncline cannot bring them
          back.
        </p>
      )}
      {pipeline.held_reads.map((read) => (
        <ReadEffects key={read.id} pipeline={pipeline} read={read} />
      ))}
    </>
  );
}

export function HeldNotice({ pipeline }: { pipeline: PipelineDetail }): ReactNode {
  const { id, held_version: version } = pipeline;
  const count = countHeld(pipeline);
  if (count === 0) return null;
  const decide = (verb: string, report: string): Change<unknown> =>
    toChange('POST', `/v1/pipelines/${id}/deletes/${verb}`, report, { body: { version } });
  const describe = (now: PipelineDetail): ReactNode =>
    (now.held_version !== version || countHeld(now) !== count) && (
      <p>It now holds {plural(countHeld(now), 'deletion')}. Close this to review that.</p>
    );
  const question = (
    <>
      <Explanation pipeline={pipeline} />
      <Meanwhile path={`/v1/pipelines/${id}`} describe={describe} />
    </>
  );
  return (
    <Notice tone="held" title={`${plural(count, 'deletion')} held`}>
      <Explanation pipeline={pipeline} />
      <div className="row">
        <AskButton
          needs="POST /v1/pipelines/:id/deletes/discard"
          label="Discard the hold"
          title={`Keep ${plural(count, 'record')}?`}
          submit="Keep the records"
          change={decide('discard', 'The records are kept.')}
        >
          <p>Discarding the hold deletes nothing.</p>
          {question}
        </AskButton>
        <AskButton
          needs="POST /v1/pipelines/:id/deletes/approve"
          label="Approve deletion"
          title={`Delete ${plural(count, 'record')}?`}
          submit="Delete the records"
          tone="danger"
          change={decide('approve', 'The deletions are approved.')}
        >
          {question}
        </AskButton>
      </div>
    </Notice>
  );
}

function ReadSample({ pipeline, read }: { pipeline: PipelineDetail; read: HeldRead }): ReactNode {
  const options = { query: { ...readOwner(pipeline[read.side]) }, everyMs: HOLDS_REFRESH_MS, revision: read };
  const hold = useRead<HoldListing>('/v1/deletes', options).data?.holds.find(({ id }) => id === read.id);
  return hold && <HoldSample hold={hold} />;
}

export function HeldDeletions({ pipeline, tabs }: TabProps): ReactNode {
  const [open] = useFilter('open');
  return (
    <Panel tabs={tabs}>
      {countHeld(pipeline) === 0 && <Empty>No deletion is held.</Empty>}
      {(pipeline.totals.held_deletes > 0 || open) && (
        <TaskTable pipeline={pipeline} query={{ status: 'held' }} empty="They have been settled." />
      )}
      {pipeline.held_reads.map((read) => (
        <Fragment key={read.id}>
          <h2 className="padded">{describeRead(read)}</h2>
          <ReadSample pipeline={pipeline} read={read} />
        </Fragment>
      ))}
    </Panel>
  );
}
