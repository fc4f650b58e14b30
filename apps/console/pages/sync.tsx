import type { ReactNode } from 'react';
import { Link, useParams } from 'react-router';
import { readOwner, useAddresses, useOwner } from '../addresses';
import { toChange, useRead, type Call, type Change } from '../api/hooks';
import { withQuery } from '../api/request';
import type { HealthPageView, SyncHealthView, SyncView } from '../api/types';
import { capitalize, formatNumber, fullName } from '../format';
import { Reason, SyncBadges } from '../parts/health-table';
import { ModelLinks } from '../parts/model-links';
import { CancelRunButton, RunButton, RunTable, useTrigger } from '../parts/run-table';
import { CheckpointButtons } from '../parts/syncs/checkpoint';
import { ActionButton, AskButton } from '../ui/actions';
import { type Values } from '../ui/form';
import { Checkbox, Field } from '../ui/fields';
import { Empty, Facts, Loaded, Notice, Page, Panel } from '../ui/page';
import { Json, Nothing, Time, formatLabel, toneOf } from '../ui/values';

function Controls({ sync }: { sync: SyncView }): ReactNode {
  const trigger = useTrigger(sync);
  const body = { ...readOwner(sync), syncs: [fullName(sync)] };
  const going = sync.latestRun?.finished_at === null ? sync.latestRun : undefined;

  const resync = (call: Call, { erase }: Values): Promise<void> => trigger(call, { reset: true, emptyCache: !!erase });
  const send = (verb: string, report: string): Change<unknown> => toChange('POST', `/sync/${verb}`, report, { body });

  return (
    <>
      {sync.nextScheduledSyncAt !== null && (
        <AskButton
          needs="POST /sync/pause"
          label="Pause"
          title="Pause this sync?"
          submit="Pause the sync"
          change={send('pause', 'Paused.')}
        >
          <p>A run under way is cancelled, and no other is scheduled until you start the sync again.</p>
        </AskButton>
      )}
      {sync.nextScheduledSyncAt === null && !sync.authFailed && (
        <ActionButton needs="POST /sync/start" change={send('start', 'Started.')}>
          Start schedule
        </ActionButton>
      )}
      <AskButton
        needs="POST /sync/trigger"
        label="Full resync"
        title="Read everything again?"
        submit="Resync"
        tone="danger"
        change={resync}
      >
        <p>This cancels a run under way, forgets the checkpoint, and reads the source from its beginning.</p>
        <Checkbox name="erase" label="Erase the stored records first. Your application will see them all as added." />
      </AskButton>
      {going ? <CancelRunButton run={going} /> : <RunButton sync={sync} label="Run now" />}
    </>
  );
}

function FrequencyButton({ sync }: { sync: SyncView }): ReactNode {
  async function save(call: Call, { frequency }: Values): Promise<string> {
    const body = {
      ...readOwner(sync),
      sync_name: sync.name,
      sync_variant: sync.variant,
      frequency: frequency || null,
      expected: sync.frequency,
    };
    const saved = await call<{ frequency: string }>('PUT', '/sync/update-connection-frequency', { body });
    return `The frequency is now ${saved.frequency}.`;
  }
  return (
    <AskButton
      needs="PUT /sync/update-connection-frequency"
      edits
      label="Change"
      title="Frequency for this connection"
      submit="Save"
      change={save}
    >
      <Field
        label="Frequency"
        name="frequency"
        defaultValue={sync.frequency ?? ''}
        hint="An interval such as 30m, or a cron expression in UTC. Leave it empty for what the function declares."
      />
    </AskButton>
  );
}

function State({ sync }: { sync: SyncView }): ReactNode {
  const to = useAddresses();
  const models = Object.entries(sync.recordCount).map(([name, count]) => ({ name, variant: sync.variant, count }));
  return (
    <div className="columns">
      <Panel title="Schedule" tools={sync.frequency && <FrequencyButton sync={sync} />}>
        <Facts
          facts={{
            Frequency: sync.frequency ? capitalize(sync.frequency) : <Nothing>None</Nothing>,
            'Next run': <Time at={sync.nextScheduledSyncAt} never="Not scheduled" />,
            'Last success': <Time at={sync.lastSuccessAt} never="Never" />,
            ...(sync.lastWholeSuccessAt !== sync.lastSuccessAt && {
              'Last whole success': <Time at={sync.lastWholeSuccessAt} never="Never" />,
            }),
            Partitions: sync.latestRun?.partitions && (
              <Link to={withQuery(to.run(sync.latestRun.id), { tab: 'partitions' })}>
                {formatNumber(sync.latestRun.partitions.total)} in the latest run
              </Link>
            ),
            Models: <ModelLinks owner={sync} models={models} />,
          }}
        />
      </Panel>
      <Panel
        title="Checkpoint"
        tools={sync.status !== 'STOPPED' && <CheckpointButtons sync={sync} checkpoint={sync.checkpoint} />}
      >
        {sync.checkpoint ? <Json name="Checkpoint" value={sync.checkpoint} /> : <Empty>No checkpoint is saved.</Empty>}
      </Panel>
    </div>
  );
}

function Problems({ health }: { health: SyncHealthView | undefined }): ReactNode {
  const to = useAddresses();
  return (
    health?.reason && (
      <Notice tone={toneOf(health.health)} title={health.problems.map(formatLabel).join(' · ')}>
        <p>
          <Reason sync={health} />
        </p>
        {health.problems.slice(1).map((problem) => (
          <p key={problem}>{health.reasons[problem]}</p>
        ))}
        {health.quarantined > 0 && health.health !== 'incomplete' && (
          <p>
            <Link to={to.quarantine(health)}>See what is in quarantine</Link>
          </p>
        )}
      </Notice>
    )
  );
}

export function SyncPage(): ReactNode {
  const to = useAddresses();
  const owner = useOwner();
  const { name = '', variant = '' } = useParams();
  const read = useRead<{ syncs: SyncView[] }>('/sync/status', {
    query: { ...owner, syncs: fullName({ name, variant }) },
    isLive: ({ syncs }) => syncs[0]?.status === 'RUNNING',
  });
  const [sync] = read.data?.syncs ?? [];
  const healths = useRead<HealthPageView>('/v1/overview/syncs', {
    query: { ...owner, name, variant },
    revision: sync?.status,
  });
  const [health] = healths.data?.syncs ?? [];
  return (
    <Page
      title={fullName({ name, variant })}
      trail={to.trail(owner)}
      badge={health && <SyncBadges sync={health} />}
      actions={sync && sync.status !== 'STOPPED' && <Controls sync={sync} />}
    >
      <Problems health={health} />
      <Loaded read={read}>
        {() =>
          sync ? (
            <>
              <State sync={sync} />
              <RunTable title="Runs" query={{ ...owner, name, variant, kind: 'sync,webhook' }} />
            </>
          ) : (
            <Empty>The connection has no such sync.</Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
