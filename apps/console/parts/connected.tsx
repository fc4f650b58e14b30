/** What follows from a new connection. */
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { toConnectionQuery, useAddresses } from '../addresses';
import { LIVE_MS, useRead } from '../api/hooks';
import type { Owner } from '../api/request';
import type { ConnectionListing, HealthPageView, PipelineListing, SyncHealthView, UnpairedView } from '../api/types';
import { fullName } from '../format';
import { Notice } from '../ui/page';

export function describeLack({ lacks }: UnpairedView['pipelines'][number]): string {
  return `its ${lacks.side}, a connection of ${lacks.provider_config_key} with the id ${lacks.connection_id}`;
}

function describeSync({ frequency, paused, reason }: SyncHealthView): string {
  if (reason) return `has a problem: ${reason}`;
  if (frequency === null) return 'has no schedule, and runs only when asked.';
  return paused
    ? 'is paused, and will not run until you start it.'
    : `runs now, and then on its schedule (${frequency}).`;
}

function Plans({ owner }: { owner: Owner }): ReactNode {
  const options = { query: { ...owner }, everyMs: 2 * LIVE_MS };
  const syncs = useRead<HealthPageView>('/v1/overview/syncs', options).data?.syncs;
  const pipelines = useRead<PipelineListing>('/v1/pipelines', options).data?.pipelines;
  const unpaired = useRead<UnpairedView>('/v1/overview/unpaired', options).data?.pipelines;
  const lines = [
    ...(syncs ?? []).map((sync) => `The sync ${fullName(sync)} ${describeSync(sync)}`),
    ...(pipelines ?? []).map(
      ({ name, paused }) => `The pipeline ${name} has both its sides, and ${paused ? 'is paused' : 'begins now'}.`,
    ),
    ...(unpaired ?? []).map((each) => `The pipeline ${each.name} still needs ${describeLack(each)}.`),
  ];
  if (lines.length === 0)
    return syncs && <p>No sync or pipeline is deployed for {owner.provider_config_key}, so nothing will run.</p>;
  return (
    <ul className="bullets">
      {lines.map((line, index) => (
        <li key={index}>{line}</li>
      ))}
    </ul>
  );
}

/** Shows `children` until the connection exists. */
export function Connected({ owner, children }: { owner: Owner; children?: ReactNode }): ReactNode {
  const to = useAddresses();
  const query = toConnectionQuery(owner);
  const [connection] = useRead<ConnectionListing>('/connections', { query, everyMs: LIVE_MS }).data?.connections ?? [];
  const problem = connection?.errors.find(({ message }) => message)?.message;
  const outcome = `${owner.connection_id} is ${problem ? 'saved, but does not work' : `connected to ${owner.provider_config_key}`}`;
  return (
    <>
      {!connection && children}
      <div role="status">
        {connection ? (
          <Notice tone={problem ? 'bad' : 'good'} title={outcome}>
            {problem && <p>{problem}</p>}
            <Plans owner={owner} />
            <p>
              <Link to={to.connection(owner)}>Go to the connection</Link>
            </p>
          </Notice>
        ) : (
          <p className="notice">Waiting for the account to be connected…</p>
        )}
      </div>
    </>
  );
}
