import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useFilters, useAddresses } from '../../addresses';
import { toChange, useRead, type Call, type Change } from '../../api/hooks';
import { path } from '../../api/request';
import type { BackfillFailures, BackfillListing, BackfillView, FunctionListing } from '../../api/types';
import { formatNumber, formatWait, fullName, plural } from '../../format';
import { ActionButton, AskButton, DialogButton, ReadFirst } from '../../ui/actions';
import { Sheet, SheetLink } from '../../ui/dialog';
import { Checkbox, Field, SelectField } from '../../ui/fields';
import { Form, type Values } from '../../ui/form';
import { Loaded, Panel } from '../../ui/page';
import { Table } from '../../ui/table';
import { Badge, Nothing, Time } from '../../ui/values';

const PAGE_BACKFILLS = 25;
const SHOWN_FAILURES = 200;

async function start(call: Call, values: Values): Promise<string> {
  const [provider_config_key, sync] = JSON.parse(values.sync) as string[];
  const body = {
    provider_config_key,
    sync,
    variant: values.variant || undefined,
    at_once: Number(values.at_once),
    reset: !!values.reset,
  };
  const { total } = await call<BackfillView>('POST', '/v1/backfills', { body });
  return `${sync} will run for ${plural(total, 'connection')}.`;
}

function NewBackfillButton(): ReactNode {
  const renderForm = ({ functions }: FunctionListing, close: () => void): ReactNode => (
    <Form submit="Start" change={start} onClose={close}>
      <SelectField label="Sync" name="sync" required hint="It runs once for every connection of its integration.">
        <option value="">Choose…</option>
        {functions
          .filter(({ kind }) => kind === 'sync')
          .map(({ integration, name }) => (
            <option
              key={`${integration}/${name}`}
              value={JSON.stringify([integration, name])}
            >{`${integration} / ${name}`}</option>
          ))}
      </SelectField>
      <Field label="Variant (optional)" name="variant" placeholder="base" />
      <Field label="Connections at once" name="at_once" type="number" min={1} required defaultValue={5} />
      <Checkbox name="reset" label="Read everything again, and not only from each checkpoint" />
    </Form>
  );
  return (
    <DialogButton needs="POST /v1/backfills" label="New backfill" title="New backfill" tone="primary">
      {(close) => (
        <ReadFirst<FunctionListing> path="/v1/functions">{(listing) => renderForm(listing, close)}</ReadFirst>
      )}
    </DialogButton>
  );
}

function Controls({ backfill: { id, status, counts } }: { backfill: BackfillView }): ReactNode {
  const needs = 'POST /v1/backfills/:id/pause';
  const steer = (verb: string, report: string): Change<unknown> =>
    toChange('POST', `/v1/backfills/${id}/${verb}`, report);
  return (
    <>
      {counts.failed > 0 && status !== 'cancelled' && (
        <ActionButton needs={needs} change={steer('retry', 'Those that failed run again.')}>
          Retry failed
        </ActionButton>
      )}
      {status === 'running' && (
        <ActionButton needs={needs} change={steer('pause', 'Paused. The runs under way finish.')}>
          Pause
        </ActionButton>
      )}
      {status === 'paused' && (
        <ActionButton needs={needs} change={steer('resume', 'Resumed.')}>
          Resume
        </ActionButton>
      )}
      {(status === 'running' || status === 'paused') && (
        <AskButton
          needs={needs}
          label="End"
          title="End this backfill?"
          submit="End the backfill"
          tone="danger"
          change={steer('cancel', 'The backfill is cancelled.')}
        >
          <p>
            The runs that it has started are cancelled, and the connections that wait get none. What is saved stays.
          </p>
        </AskButton>
      )}
    </>
  );
}

function renderProgress({ id, total, counts, status, time_left_ms: left }: BackfillView): ReactNode {
  return (
    <>
      <progress aria-label="Connections that are over" max={total || 1} value={counts.succeeded + counts.failed} />
      {`${formatNumber(counts.succeeded)} of ${formatNumber(total)} done`}
      {counts.running > 0 && `, ${counts.running} under way`}
      {counts.failed > 0 && (
        <>
          , <SheetLink id={String(id)}>{formatNumber(counts.failed)} failed</SheetLink>
        </>
      )}
      {status === 'running' && left !== null && <Nothing>{` · about ${formatWait(left)} left`}</Nothing>}
    </>
  );
}

function Failures({ id }: { id: string }): ReactNode {
  const to = useAddresses();
  return (
    <Sheet title="Connections that failed">
      <Loaded
        read={useRead<BackfillFailures>(path`/v1/backfills/${id}/failures`, { query: { limit: SHOWN_FAILURES } })}
      >
        {({ failures, next_cursor }) => (
          <Table
            label="Failures"
            stacks
            rows={failures}
            rowKey={({ connection_id }) => connection_id}
            empty="None has failed."
            columns={[
              [
                next_cursor ? `The first ${SHOWN_FAILURES}` : 'Connection',
                ({ connection_id, run_id }) =>
                  run_id ? <Link to={to.run(run_id)}>{connection_id}</Link> : connection_id,
              ],
              ['Why', ({ message }) => message, 'wide'],
            ]}
          />
        )}
      </Loaded>
    </Sheet>
  );
}

export function Backfills({ tabs }: { tabs: ReactNode }): ReactNode {
  const { cursor, open } = useFilters('cursor', 'open');
  const read = useRead<BackfillListing>('/v1/backfills', {
    query: { cursor, limit: PAGE_BACKFILLS },
    isLive: ({ backfills }) => backfills.some(({ status }) => status === 'running'),
  });
  return (
    <Panel tabs={tabs} tools={<NewBackfillButton />}>
      <Loaded read={read}>
        {({ backfills, next_cursor }) => (
          <Table
            label="Backfills"
            stacks
            rows={backfills}
            rowKey={({ id }) => id}
            empty="There has been none. A backfill runs a sync for every connection, a few at a time."
            columns={[
              ['Status', ({ status }) => <Badge state={status} />],
              [
                'Sync',
                ({ provider_config_key, sync, variant, reset }) =>
                  `${provider_config_key} / ${fullName({ name: sync, variant })}${reset ? ', from the start' : ''}`,
              ],
              ['Progress', renderProgress, 'wide'],
              ['Began', (backfill) => <Time at={backfill.created_at} />, 'number'],
              ['Controls', (backfill) => <Controls backfill={backfill} />, 'action'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {open && <Failures id={open} />}
    </Panel>
  );
}
