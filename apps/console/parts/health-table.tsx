import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useAddresses } from '../addresses';
import type { SyncHealthView } from '../api/types';
import { capitalize, fullName } from '../format';
import { Table } from '../ui/table';
import { Badge, ConnectionLink, Nothing, Time } from '../ui/values';

export const PROBLEMS = ['failing', 'held', 'incomplete', 'rate_limited', 'late'] as const;

export const identifySync = (sync: SyncHealthView): string =>
  [sync.provider_config_key, sync.connection_id, fullName(sync)].join('\n');

/** Each problem, and that it is paused as well, since nothing will put a problem right meanwhile. */
export function SyncBadges({ sync }: { sync: SyncHealthView }): ReactNode {
  const states = new Set([sync.health, ...sync.problems, ...(sync.paused ? ['paused'] : [])]);
  return (
    <span>
      {[...states].map((state) => (
        <Badge key={state} state={state} />
      ))}
    </span>
  );
}

/** The cause of a problem, leading to where it can be dealt with. */
export function Reason({ sync }: { sync: SyncHealthView }): ReactNode {
  const to = useAddresses();
  if (sync.health === 'paused') return <Nothing>The schedule is off</Nothing>;
  if (sync.reason === null) return <Nothing>{capitalize(sync.frequency ?? 'no schedule')}</Nothing>;
  const reason = capitalize(sync.reason);
  if (sync.health === 'rate_limited') {
    return (
      <>
        {reason}. Resumes <Time at={sync.waiting_until} />.
      </>
    );
  }
  const failed = sync.unauthorized ? to.connection(sync) : sync.run_id ? to.run(sync.run_id) : to.sync(sync);
  const incomplete = sync.health === 'incomplete' && sync.quarantined > 0 ? to.quarantine(sync) : failed;
  const address = sync.health === 'held' ? to.holds(sync) : incomplete;
  if (sync.health === 'late') return reason;
  return (
    <Link className="quiet" to={address} title={reason}>
      {reason}
    </Link>
  );
}

export function HealthTable(props: {
  syncs: SyncHealthView[];
  empty: ReactNode;
  ofOneConnection?: boolean;
}): ReactNode {
  const to = useAddresses();
  return (
    <Table
      label="Syncs"
      stacks
      rows={props.syncs}
      rowKey={identifySync}
      empty={props.empty}
      columns={[
        ['Status', (sync) => <SyncBadges sync={sync} />],
        ['Sync', (sync) => <Link to={to.sync(sync)}>{fullName(sync)}</Link>],
        !props.ofOneConnection && ['Connection', (sync) => <ConnectionLink owner={sync} />],
        ['Details', (sync) => <Reason sync={sync} />, 'line'],
        ['Last whole success', (sync) => <Time at={sync.last_whole_success_at} never="Never" />, 'number'],
      ]}
    />
  );
}
