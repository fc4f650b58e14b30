/** An authorization on the provider's own site, from the redirect to the callback. */
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { toAccount } from '../../../engine/auth/account';
import { requireMode } from '../../../engine/auth/modes';
import { completeConfig } from '../../../engine/auth/verify';
import { SynclineError } from '../../../engine/model/errors';
import type { JsonObject } from '../../../engine/model/writes';
import type { Account } from '../../../engine/providers/account';
import {
  OUTCOME_LIFETIME_MS,
  type Connected,
  type OAuthFlow,
  type Outcome,
} from '../../../engine/store/accounts/connect-sessions';
import { SERVER_FAULT } from '../errors';
import type { ServerContext } from '../route';
import { SESSION_LIFETIME_MS, chooseIntegration, mergeConfig, saveConnection, type Choice } from './authorize';
import { spellForPopup } from './client-errors';
import { findInstalled } from './installations';
import { checkState, issueState, type Visit } from './state';

/** How long a second load of the callback waits for the first to end. */
const OUTCOME_WAIT_MS = 60_000;
const OUTCOME_POLL_MS = 200;
/** What the browser client sends for a parameter that is to be left out. */
const REMOVED = 'undefined';

export interface FlowRequest {
  config: Record<string, string>;
  authorizationParams?: Record<string, string>;
  /** `oauth_client_id_override` and its like. */
  overrides?: Record<string, string>;
  socketId?: string;
}

/** Notes the flow under a single-use state, and gives the provider's page to send the browser to. */
export async function beginOAuth(context: ServerContext & Visit, choice: Choice, given: FlowRequest): Promise<string> {
  const { session, integration, provider, existing } = choice;
  const { browser, imported } = requireMode(provider);
  if (!browser) {
    throw new SynclineError(
      'invalid_auth_mode',
      `${integration.displayName} does not use OAuth. Give its credentials, or open the session's connect_link.`,
    );
  }
  const { oauth_client_id_override, oauth_client_secret_override, oauth_refresh_token_override } =
    (imported.config_override && given.overrides) || {};
  const ownApp = oauth_client_id_override &&
    !choice.preset.oauth_client_id_override && { oauth_client_id_override, oauth_client_secret_override };
  const flow = {
    session,
    integrationKey: integration.uniqueKey,
    integrationRef: integration.ref,
    connectionId: existing?.connectionId ?? session.connectionId ?? randomUUID(),
    config: { ...mergeConfig(choice, given.config), ...ownApp },
    redirectUri: `${context.publicUrl}/oauth/callback`,
    verifier: randomBytes(24).toString('hex'),
    socketId: given.socketId,
    refreshToken: oauth_refresh_token_override || undefined,
  };
  const { user_scopes, authorization_params = given.authorizationParams } =
    session.defaults[integration.uniqueKey] ?? {};
  const extra: Record<string, string> = { ...authorization_params, ...(user_scopes && { user_scope: user_scopes }) };
  const state = issueState(context, SESSION_LIFETIME_MS);
  const account = draftAccount(context, choice, flow.config);
  const begun = await browser.begin(context.requests.sender.transport, account, { ...flow, state, extra });
  await context.store.connectSessions.saveFlow(
    state,
    { ...flow, verifier: begun.verifier ?? flow.verifier },
    Date.now() + SESSION_LIFETIME_MS,
  );
  const url = new URL(begun.url);
  for (const name of Object.keys(extra)) if (url.searchParams.get(name) === REMOVED) url.searchParams.delete(name);
  return url.href;
}

/**
 * Takes the provider's callback. In the browser that began the flow, its state is spent whatever happens next, and a
 * second load is given the outcome of the first.
 */
export async function finishOAuth(
  context: ServerContext & Visit,
  callback: Record<string, string>,
): Promise<Outcome & { inPopup?: boolean }> {
  const { connectSessions } = context.store;
  const { state = '' } = callback;
  if (!checkState(context, state, OUTCOME_LIFETIME_MS)) throw invalidState();
  const flow = await connectSessions.takeFlow(state);
  if (!flow) return awaitOutcome(context, state);

  const outcome = await exchangeCallback(context, flow, callback).then(
    (connected): Outcome => ({ connected }),
    (error: unknown) => toFailure(context, error),
  );
  await connectSessions.saveOutcome(state, outcome);
  if (flow.socketId) await tellSocket(context, flow.socketId, flow.integrationKey, outcome);
  return { ...outcome, inPopup: flow.socketId !== undefined };
}

export function toFailure({ logger }: ServerContext, error: unknown): Outcome {
  if (error instanceof SynclineError)
    return { error: { code: error.code, message: error.message, status: error.status } };
  logger.error({ err: error }, 'An authorization failed');
  return { error: SERVER_FAULT };
}

export function tellSocket(
  { sockets }: ServerContext,
  socketId: string,
  integrationKey: string,
  outcome: Outcome,
): Promise<void> {
  const told =
    'error' in outcome
      ? { message_type: 'error', error_type: spellForPopup(outcome.error.code), error_desc: outcome.error.message }
      : {
          message_type: 'success',
          connection_id: outcome.connected.connectionId,
          is_pending: outcome.connected.isPending,
        };
  return sockets.tell(socketId, { ...told, provider_config_key: integrationKey });
}

async function awaitOutcome({ store, stopping }: ServerContext, state: string): Promise<Outcome> {
  for (
    const deadline = Date.now() + OUTCOME_WAIT_MS;
    Date.now() < deadline && !stopping.aborted;
    await sleep(OUTCOME_POLL_MS)
  ) {
    const outcome = await store.connectSessions.findOutcome(state);
    if (outcome === undefined) throw invalidState();
    if (outcome) return outcome;
  }
  const message = 'This authorization has not ended. Go back to the application to see whether it was made.';
  throw new SynclineError('outcome_unknown', message, 'conflict');
}

async function exchangeCallback(
  context: ServerContext,
  flow: OAuthFlow,
  callback: Record<string, string>,
): Promise<Connected> {
  const choice = await chooseIntegration(context, flow.session, flow.integrationKey);
  const { integration, provider, existing } = choice;
  if (integration.ref !== flow.integrationRef) throw invalidState();
  const { browser, storedAs } = requireMode(provider);

  return saveConnection(context, choice, flow.connectionId, async () => {
    const fromCallback = Object.entries(callback).filter(([name]) => provider.redirect_uri_metadata?.includes(name));
    const account = draftAccount(context, choice, { ...flow.config, ...Object.fromEntries(fromCallback) });
    const grant = await browser!.finish(
      context.requests.sender.transport,
      account,
      { ...flow, state: callback.state },
      callback,
    );
    const credentials: JsonObject = {
      ...grant.credentials,
      ...(flow.refreshToken && { refresh_token: flow.refreshToken }),
    };
    const connectionConfig = { ...account.connectionConfig, ...grant.config };
    const installed =
      !existing && !flow.session.connectionId && credentials.type === storedAs
        ? await findInstalled(context, integration, connectionConfig.installation_id)
        : undefined;
    const config = await completeConfig(context, { ...account, credentials, connectionConfig });
    return { credentials, config: { ...installed?.config, ...config }, connectionId: installed?.connectionId };
  });
}

/** A flow may name an OAuth app of its own, which then belongs with the credentials and not the configuration. */
function draftAccount(
  { catalogue }: ServerContext,
  { integration, provider, existing }: Choice,
  given: JsonObject,
): Account {
  const { oauth_client_id_override: id, oauth_client_secret_override: secret, ...config } = given;
  const app = id ? { client_id: id, client_secret: secret ?? '' } : existing?.credentials.config_override;
  const credentials = { type: provider.auth_mode, ...(app ? { config_override: app } : {}) };
  return toAccount({ integration, config, credentials }, catalogue);
}

function invalidState(): SynclineError {
  const message =
    'This authorization has expired, or was not begun in this browser. If the application does not show the account, start again there, with cookies allowed.';
  return new SynclineError('invalid_state', message);
}
