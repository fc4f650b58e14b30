import type { ReactNode } from 'react';
import { Link, useNavigate } from 'react-router';
import { useFilters, readOwner, useAddresses, type SyncName } from '../addresses';
import { toChange, LIVE_MS, useRead, type Call } from '../api/hooks';
import { path, type Query } from '../api/request';
import type { RunPageView, RunView, TriggerAnswer } from '../api/types';
import { capitalize, clip, formatDuration, formatMoment, formatNumber, fullName, plural, sum } from '../format';
import { ActionButton, AskButton } from '../ui/actions';
import { SelectFilter } from '../ui/filters';
import { Loaded, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, ConnectionLink, Nothing, formatLabel, useNow } from '../ui/values';

export const CHANGES = ['added', 'updated', 'deleted'] as const;
const MAX_NOTE_CHARS = 300;
const STATUSES = ['running', 'queued', 'succeeded', 'failed', 'cancelled'];

/** A webhook handler has the name of its sync, so every kind but a sync's run says what it is. */
export const KIND_NAMES: Partial<Record<RunView['kind'], string>> = {
  action: 'Action',
  webhook: 'Webhook handler',
  'on-event': 'Event handler',
  connector: 'Connector',
};

export function describeState(run: RunView): string {
  if (run.waiting) return 'waiting';
  return run.status === 'succeeded' && run.doubts.length > 0 ? 'incomplete' : run.status;
}

/** What a run held counts as deleted by it once that is approved. */
export function sumChanges({ counts, held }: RunView, change: (typeof CHANGES)[number]): number {
  const approved = change === 'deleted' ? held.map(({ deleted = 0 }) => deleted) : [];
  return sum([...Object.values(counts).map((each) => each[change]), ...approved]);
}

export function RunDuration({ run }: { run: RunView }): ReactNode {
  const now = useNow(LIVE_MS);
  if (!run.started_at) return <Nothing />;
  return formatDuration((run.finished_at ? Date.parse(run.finished_at) : now) - Date.parse(run.started_at));
}

/** Starts a run of the sync, and goes to it. */
export function useTrigger(sync: SyncName): (call: Call, opts?: object) => Promise<void> {
  const to = useAddresses();
  const navigate = useNavigate();
  return async (call, opts) => {
    const body = { ...readOwner(sync), syncs: [fullName(sync)], opts };
    const { runs } = await call<TriggerAnswer>('POST', '/sync/trigger', { body });
    await navigate(to.run(runs[0].run_id));
  };
}

export function RunButton({ sync, label }: { sync: SyncName; label: string }): ReactNode {
  const trigger = useTrigger(sync);
  return (
    <ActionButton needs="POST /sync/trigger" tone="primary" change={(call) => trigger(call)}>
      {label}
    </ActionButton>
  );
}

export function CancelRunButton({ run }: { run: RunView }): ReactNode {
  const cancel = toChange('POST', path`/v1/runs/${run.id}/cancel`, 'The run is cancelled.');
  return (
    <AskButton
      needs="POST /v1/runs/:id/cancel"
      label="Cancel run"
      title="Cancel this run?"
      submit="Stop the run"
      tone="danger"
      change={cancel}
    >
      <p>What it has saved stays, and it deletes nothing. The schedule is not changed.</p>
    </AskButton>
  );
}

/** What went wrong or holds the run up, or else what it did. */
function renderNote(run: RunView): ReactNode {
  const { kind, failure, waiting, held, pages } = run;
  const heldCount = sum(held.map(({ count, outcome }) => (outcome ? 0 : count)));
  const changes = CHANGES.filter((change) => sumChanges(run, change) > 0).map(
    (change) => `${formatNumber(sumChanges(run, change))} ${change}`,
  );
  const outcome = [heldCount > 0 && `${plural(heldCount, 'deletion')} held`, ...changes].filter(Boolean).join(', ');
  const note = capitalize(clip(failure?.message ?? waiting?.reason ?? outcome, MAX_NOTE_CHARS));
  const quiet = kind === 'sync' && run.status === 'succeeded' && 'No changes';
  const requests = !failure && pages > 0 && plural(pages, 'request');
  const text = [KIND_NAMES[kind], note || quiet, requests].filter(Boolean).join(' · ');
  return (
    <span title={text} className={note ? undefined : 'muted'}>
      {text}
    </span>
  );
}

/** Runs, newest first. Columns that `query` fixes are left out. */
export function RunTable(props: { title?: string; query: Query; tools?: ReactNode; empty?: string }): ReactNode {
  const { title, query, tools, empty } = props;
  const to = useAddresses();
  const { status, cursor } = useFilters('status', 'cursor');
  const read = useRead<RunPageView>('/v1/runs', {
    query: { ...query, status, cursor, limit: 25 },
    isLive: ({ runs }) => runs.some((run) => !run.finished_at),
  });
  const statuses = STATUSES.map((each): [string, string] => [each, formatLabel(each)]);
  return (
    <Panel
      title={title}
      tools={
        <>
          {tools}
          <SelectFilter name="status" label="Status" options={[['', 'Any status'], ...statuses]} />
        </>
      }
    >
      <Loaded read={read}>
        {({ runs, next_cursor }) => (
          <Table
            label="Runs"
            stacks
            rows={runs}
            rowKey={(run) => run.id}
            empty={status ? 'No run has this status.' : (empty ?? 'Nothing has run yet.')}
            columns={[
              ['Status', (run) => <Badge state={describeState(run)} />],
              ['Queued', (run) => <Link to={to.run(run.id)}>{formatMoment(run.queued_at, 'second')}</Link>],
              !query.name && ['Function', (run) => <span className="short">{fullName(run)}</span>],
              !query.connection_id && ['Connection', (run) => <ConnectionLink owner={run} />],
              ['Details', renderNote, 'line'],
              ['Took', (run) => <RunDuration run={run} />, 'number'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
    </Panel>
  );
}
