import { MutationCache, QueryCache, QueryClient, useMutation, useQuery } from '@tanstack/react-query';
import type { UseMutationResult, UseQueryResult } from '@tanstack/react-query';
import { useId } from 'react';
import { useParams } from 'react-router';
import { announce } from '../ui/announcer';
import { ApiError, request, type Owner, type Query, type RequestOptions } from './request';
import { useMay } from './rights';
import type { IntegrationView, Session, SessionsView } from './types';

export const LIVE_MS = 1000;
export const REFRESH_MS = 5000;
const SESSIONS = ['sessions'];

export const refreshSessions = (): Promise<void> =>
  queryClient.invalidateQueries({ queryKey: SESSIONS }, { cancelRefetch: false });

/** The list of sessions decides whether the sign-in form or the notice of a server that is down shows. */
function checkSessions(error: Error): void {
  if (error instanceof ApiError && (error.status === 0 || error.status === 401)) void refreshSessions();
}

export const queryClient: QueryClient = new QueryClient({
  queryCache: new QueryCache({ onError: (error, query) => query.queryKey[0] !== SESSIONS[0] && checkSessions(error) }),
  mutationCache: new MutationCache({ onError: checkSessions }),
  defaultOptions: {
    // The server may be on this machine, so the browser's being offline says nothing.
    queries: { networkMode: 'always', retry: false, gcTime: 60_000 },
    mutations: { networkMode: 'always', gcTime: 0 },
  },
});

export function useSessions(): UseQueryResult<SessionsView> {
  return useQuery({
    queryKey: SESSIONS,
    queryFn: () => request<SessionsView>('GET', '/v1/console/sessions'),
    refetchInterval: REFRESH_MS,
    staleTime: LIVE_MS,
  });
}

export function useEnvironment(): string {
  return useParams().environment!;
}

/** The browser's standing in the environment of the address. */
export function useSession(): Session | undefined {
  const environment = useEnvironment();
  return useSessions().data?.environments.find(({ name }) => name === environment);
}

export interface ReadOptions<Answer> {
  query?: Query;
  connection?: Owner;
  /** How often to read again. One that failed is always tried again. */
  everyMs?: number | false | ((answer: Answer) => number | false);
  /** While this holds, something is under way, and it reads again every second. */
  isLive?(answer: Answer): boolean;
  /** Reads again when this changes. */
  revision?: unknown;
  /** Reads once and never again, for a form that must keep to what it has shown. */
  once?: boolean;
}

/**
 * Reads a route, and keeps the answer fresh. While a changed query loads, the last answer stays. A route that
 * the session may not use is not read.
 */
export function useRead<Answer>(path: string, options: ReadOptions<Answer> = {}): UseQueryResult<Answer> {
  const { query, connection, once, everyMs = once ? false : REFRESH_MS, isLive, revision } = options;
  const reader = useId();
  const environment = useEnvironment();
  const subject = JSON.stringify([path, connection]);
  return useQuery<Answer>({
    queryKey: [once ? reader : environment, subject, query, revision],
    enabled: useMay()(`GET /${path.slice(1)}`),
    ...(once && { gcTime: 0 }),
    queryFn: ({ signal }) => request('GET', path, { environment, query, connection, signal }),
    placeholderData: (answer, last) => (last?.queryKey[1] === subject ? answer : undefined),
    refetchOnWindowFocus: everyMs !== false,
    refetchInterval({ state: { data, error } }) {
      if (error || data === undefined) return REFRESH_MS;
      if (isLive?.(data)) return LIVE_MS;
      return typeof everyMs === 'function' ? everyMs(data) : everyMs;
    },
  });
}

export function useIntegrationKeys(): string[] {
  const { data } = useRead<{ data: IntegrationView[] }>('/integrations', { everyMs: false });
  return data?.data.map(({ unique_key }) => unique_key) ?? [];
}

export type Call = <Answer>(method: string, path: string, options?: RequestOptions) => Promise<Answer>;
/** Makes a change, and may return a sentence that reports it. */
export type Change<Input = void> = (call: Call, input: Input) => Promise<string | void>;

/** A change that is one request, whose answer has nothing to add to the report. */
export function toChange(method: string, path: string, report: string, options?: RequestOptions): Change<unknown> {
  return (call) => call(method, path, options).then(() => report);
}

export function useCall(): Call {
  const environment = useEnvironment();
  return (method, path, options) => request(method, path, { environment, ...options });
}

/** Everything on the page is read again once the change is made, or refused: the page may have been out of date. */
export function useChange<Input = void>(change: Change<Input>): UseMutationResult<string | void, Error, Input> {
  const environment = useEnvironment();
  const call = useCall();
  return useMutation({
    mutationFn: (input) => change(call, input),
    // The report of an earlier change could be taken for this one's.
    onMutate: () => announce(''),
    onSuccess: (report) => void (report && announce(report)),
    onSettled: () => void queryClient.invalidateQueries({ queryKey: [environment] }),
  });
}
