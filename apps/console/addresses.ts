/** All that a page shows follows from its address, so that the address can be shared. */
import { useParams, useSearchParams } from 'react-router';
import { parseEntityName } from '../../engine/model/entities';
import { useEnvironment } from './api/hooks';
import { path, withQuery, type Owner, type Query } from './api/request';

export type SyncName = Owner & { name: string; variant: string };

export interface Addresses {
  page(name: string, query?: Query): string;
  integration(key: string): string;
  connection(owner: Owner): string;
  sync(sync: SyncName): string;
  records(owner: Owner, query?: Query): string;
  quarantine(owner: Owner): string;
  holds(owner: Owner): string;
  /** The pages above those of a connection's syncs, runs and records. */
  trail(owner: Owner): [label: string, address: string][];
  run(id: string): string;
  pipeline(id: number): string;
}

export function useAddresses(): Addresses {
  const root = path`/console/${useEnvironment()}`;
  const connection = (owner: Owner): string =>
    root + path`/connections/${owner.provider_config_key}/${owner.connection_id}`;
  const integration = (key: string): string => root + path`/integrations/${key}`;
  const narrowTo = (owner: Owner): Query => ({
    integration: owner.provider_config_key,
    connection: owner.connection_id,
  });
  return {
    page: (name, query) => withQuery(name ? `${root}/${name}` : root, query),
    integration,
    connection,
    // A sync that reads an entity has no schedule or controls of its own: its pipelines run it.
    sync: (sync) =>
      parseEntityName(sync.name) === undefined
        ? connection(sync) + path`/syncs/${sync.name}/${sync.variant}`
        : withQuery(`${root}/pipelines`, { connection: sync.connection_id }),
    records: (owner, query) => withQuery(`${connection(owner)}/records`, query),
    quarantine: (owner) => withQuery(`${root}/syncs`, { tab: 'quarantine', ...narrowTo(owner) }),
    holds: (owner) => withQuery(`${root}/holds`, narrowTo(owner)),
    trail: (owner) => [
      [owner.provider_config_key, integration(owner.provider_config_key)],
      [owner.connection_id, connection(owner)],
    ],
    pipeline: (id) => root + path`/pipelines/${id}`,
    run: (id) => root + path`/runs/${id}`,
  };
}

/** The connection that the address names. */
export function useOwner(): Owner {
  const { integration, connectionId } = useParams();
  return { provider_config_key: integration!, connection_id: connectionId! };
}

export function readOwner({ provider_config_key, connection_id }: Owner): Owner {
  return { provider_config_key, connection_id };
}

/** The query by which `GET /connections` finds one. */
export function toConnectionQuery(owner: Owner): Query {
  return { integrationId: owner.provider_config_key, connectionId: owner.connection_id };
}

/** Query parameters that are only read. One that is unset is empty. */
export function useFilters<Name extends string>(...names: Name[]): Record<Name, string> {
  const [params] = useSearchParams();
  return Object.fromEntries(names.map((name) => [name, params.get(name) ?? ''])) as Record<Name, string>;
}

/** A query parameter that chooses what a list shows. Setting it goes back to the first page. */
export function useFilter(name: string, fallback = ''): [string, (value: string) => void] {
  const [params, setParams] = useSearchParams();
  const set = (value: string): void => {
    const next = new URLSearchParams(location.search);
    for (const stale of [name, 'cursor', 'page']) next.delete(stale);
    if (value !== fallback) next.set(name, value);
    setParams(next, { replace: true, preventScrollReset: true });
  };
  return [params.get(name) ?? fallback, set];
}

/** The address of this page with some query parameters changed. */
export function useAddressWith(): (changes: Query) => string {
  const [params] = useSearchParams();
  return (changes) => withQuery(location.pathname, { ...Object.fromEntries(params), ...changes });
}
