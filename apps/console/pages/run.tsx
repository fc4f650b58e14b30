import type { ReactNode } from 'react';
import { Link, useParams } from 'react-router';
import { parseEntityName } from '../../../engine/model/entities';
import { useAddresses } from '../addresses';
import { LIVE_MS, REFRESH_MS, useRead } from '../api/hooks';
import { path } from '../api/request';
import type { RunView, SlowRequestsView } from '../api/types';
import { capitalize, clip, formatMoment, formatNumber, fullName, plural } from '../format';
import { HandleAgain } from '../parts/incoming-events';
import { RunLog } from '../parts/run-log';
import {
  CHANGES,
  CancelRunButton,
  KIND_NAMES,
  RunButton,
  RunDuration,
  describeState,
  sumChanges,
} from '../parts/run-table';
import { RunTimeline } from '../parts/run-timeline';
import { Facts, Loaded, Notice, Page, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, Json, TemporalLink, Time } from '../ui/values';

const MAX_MESSAGE_CHARS = 10_000;
/** Why these have no button that runs them again. */
const NOT_REPEATED: Partial<Record<RunView['kind'], string>> = {
  action:
    'Only its caller can repeat an action: it may have done part of its work, and the caller may have tried again.',
  'on-event': 'An event handler runs again when its event next occurs.',
  connector: 'A connector is called again by the pipeline or the request that needs it.',
};

function Failure({ failure }: { failure: NonNullable<RunView['failure']> }): ReactNode {
  const { name, kind, message, place, status, response, payload } = failure;
  return (
    <Notice tone="bad" title={name ?? 'The run failed'}>
      <pre className="message" role="group" aria-label="Message" tabIndex={0}>
        {clip(message, MAX_MESSAGE_CHARS)}
      </pre>
      <Facts facts={{ Where: place && <code>{place}</code>, 'HTTP status': status, Kind: <code>{kind}</code> }} />
      {response && (
        <pre className="message" role="group" aria-label="The provider's answer" tabIndex={0}>
          {`The provider answered: ${response}`}
        </pre>
      )}
      {payload != null && <Json name="Payload" value={payload} />}
    </Notice>
  );
}

function Held({ run, held }: { run: RunView; held: RunView['held'][number] }): ReactNode {
  const { model, count, reason, outcome, deleted = 0 } = held;
  const holds = useAddresses().holds(run);
  const endings = {
    approved: `The hold was approved, and ${plural(deleted, 'record')} deleted.`,
    discarded: 'The hold was discarded, and the records kept.',
    lapsed: 'The hold no longer applies: the records have been saved, deleted or scanned again since.',
  };
  return (
    <Notice
      tone={outcome ? 'idle' : 'held'}
      title={`${plural(count, 'deletion')} of ${model} held${outcome ? ' at the time' : ''}`}
    >
      <p>
        {capitalize(reason)} {outcome ? endings[outcome] : <Link to={holds}>Review</Link>}
      </p>
    </Notice>
  );
}

function Unanswered({ run }: { run: RunView }): ReactNode {
  const { requests = [] } =
    useRead<SlowRequestsView>(path`/v1/runs/${run.id}/unanswered`, { everyMs: LIVE_MS }).data ?? {};
  return (
    requests.length > 0 && (
      <Notice tone="warn" title={`Waiting for the answer to ${plural(requests.length, 'request')}`}>
        {requests.map(({ method, url, sent_at }, index) => (
          <p key={index}>
            <code>{`${method} ${url}`}</code> was sent <Time at={sent_at} />.
          </p>
        ))}
      </Notice>
    )
  );
}

/** A webhook's run is repeated from its stored event, and one that reads an entity by its pipeline. */
function Again({ run }: { run: RunView }): ReactNode {
  const to = useAddresses();
  if (run.kind === 'webhook') return <HandleAgain run={run} />;
  if (run.kind !== 'sync') return null;
  if (parseEntityName(run.name) === undefined) return <RunButton sync={run} label="Run again" />;
  return (
    <Link className="button" to={to.sync(run)}>
      Run its pipeline
    </Link>
  );
}

function Notices({ run }: { run: RunView }): ReactNode {
  return (
    <>
      {run.status === 'failed' && run.failure && <Failure failure={run.failure} />}
      {run.status === 'failed' && NOT_REPEATED[run.kind] && <p className="muted">{NOT_REPEATED[run.kind]}</p>}
      {run.status === 'running' && <Unanswered run={run} />}
      {run.waiting && (
        <Notice tone="warn" title="Waiting">
          <p>
            {capitalize(run.waiting.reason)}. Resumes <Time at={run.waiting.until} />.
          </p>
        </Notice>
      )}
      {run.held.map((held, index) => (
        <Held key={index} run={run} held={held} />
      ))}
      {run.doubts.length > 0 && (
        <Notice tone="warn" title="The scan may have missed records">
          {run.doubts.map((doubt, index) => (
            <p key={index}>{capitalize(doubt)}</p>
          ))}
        </Notice>
      )}
    </>
  );
}

function Partitions({ partitions }: { partitions: NonNullable<RunView['partitions']> }): ReactNode {
  const { total, done, running, failed, failures } = partitions;
  const counts = Object.entries({ Listed: total, Done: done, Running: running, Failed: failed });
  return (
    <Panel title="Partitions">
      <Facts figures facts={Object.fromEntries(counts.map(([name, count]) => [name, formatNumber(count)]))} />
      {failed > 0 && (
        <Table
          label="Failed partitions"
          rows={failures}
          rowKey={({ key }) => key}
          empty=""
          columns={[
            [failed > failures.length ? `The first ${failures.length} that failed` : 'Partition', ({ key }) => key],
            ['Reason', ({ message }) => message, 'wide'],
          ]}
        />
      )}
    </Panel>
  );
}

function Run({ run }: { run: RunView }): ReactNode {
  const to = useAddresses();
  const trail = to.trail(run);
  if (run.kind === 'sync' || run.kind === 'webhook') trail.push([fullName(run), to.sync(run)]);
  const changes = CHANGES.map((change) => [capitalize(change), formatNumber(sumChanges(run, change))]);
  return (
    <Page
      title={`Run of ${fullName(run)}`}
      trail={trail}
      badge={
        <span role="status" aria-label="Status of the run">
          <Badge state={describeState(run)} />
        </span>
      }
      summary={
        <>
          {[KIND_NAMES[run.kind], formatMoment(run.queued_at, 'full')].filter(Boolean).join(' · ')} ·{' '}
          <span className="mono">{run.id}</span>
        </>
      }
      actions={
        <>
          <TemporalLink link={run.link} />
          {!run.finished_at && <CancelRunButton run={run} />}
          {(run.status === 'failed' || run.status === 'cancelled') && <Again run={run} />}
        </>
      }
    >
      <Notices run={run} />
      <Panel>
        <Facts
          figures
          facts={{
            Duration: <RunDuration run={run} />,
            'Requests done': formatNumber(run.pages),
            ...Object.fromEntries(changes),
            Resumptions: run.resumptions,
          }}
        />
      </Panel>
      {run.partitions && <Partitions partitions={run.partitions} />}
      <RunTimeline run={run} />
      <RunLog run={run} />
    </Page>
  );
}

export function RunPage(): ReactNode {
  const read = useRead<RunView>(path`/v1/runs/${useParams().id!}`, {
    everyMs: ({ held }) => held.some(({ outcome }) => !outcome) && REFRESH_MS,
    isLive: ({ finished_at }) => !finished_at,
  });
  return (
    <Loaded read={read} page="Run">
      {(run) => <Run run={run} />}
    </Loaded>
  );
}
