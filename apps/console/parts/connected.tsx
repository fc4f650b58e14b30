/** What follows from a new connection. */
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { toConnectionQuery, useAddresses } from '../addresses';
import { LIVE_MS, useRead } from '../api/hooks';
import type { Owner } from '../api/request';
import type {
  ConnectionListing,
  Described,
  FunctionListing,
  HealthPageView,
  PipelineListing,
  SyncHealthView,
  UnpairedView,
} from '../api/types';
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

function Outcome({
  owner,
  state,
  tone,
  problem,
}: {
  owner: Owner;
  state: string;
  tone: 'good' | 'warn' | 'bad';
  problem?: string;
}): ReactNode {
  const to = useAddresses();
  return (
    <Notice tone={tone} title={`${owner.connection_id} is ${state}`}>
      {problem && <p>{problem}</p>}
      <Plans owner={owner} />
      <p>
        <Link to={to.connection(owner)}>Go to the connection</Link>
      </p>
    </Notice>
  );
}

function Verdict({ owner, problem }: { owner: Owner; problem?: string | null }): ReactNode {
  if (problem) return <Outcome owner={owner} state="saved, but does not work" tone="bad" problem={problem} />;
  return <Outcome owner={owner} state={`connected to ${owner.provider_config_key}`} tone="good" />;
}

/** A connector's first `describe` tells whether its system can be reached. */
function ConnectorVerdict({ owner }: { owner: Owner }): ReactNode {
  const { data } = useRead<Described>('/v1/schemas', { query: { ...owner }, everyMs: LIVE_MS });
  if (!data?.described_at) return <Outcome owner={owner} state="saved, and is being checked" tone="warn" />;
  return <Verdict owner={owner} problem={data.error} />;
}

/** Shows `children` until the connection exists. */
export function Connected({ owner, children }: { owner: Owner; children?: ReactNode }): ReactNode {
  const query = toConnectionQuery(owner);
  const [connection] = useRead<ConnectionListing>('/connections', { query, everyMs: LIVE_MS }).data?.connections ?? [];
  const deployed = useRead<FunctionListing>('/v1/functions', { query: { integration: owner.provider_config_key } });
  const problem = connection?.errors.find(({ message }) => message)?.message;
  const hasConnector = deployed.data?.functions.some(({ kind }) => kind === 'connector');
  return (
    <>
      {!connection && children}
      <div role="status">
        {!connection || deployed.isLoading ? (
          <p className="notice">Waiting for the account to be connected…</p>
        ) : hasConnector && !problem ? (
          <ConnectorVerdict owner={owner} />
        ) : (
          <Verdict owner={owner} problem={problem} />
        )}
      </div>
    </>
  );
}
