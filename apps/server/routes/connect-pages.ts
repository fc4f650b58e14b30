import { z } from 'zod';
import { requireMode } from '../../../engine/auth/modes';
import { SynclineError } from '../../../engine/model/errors';
import type { ConnectSession } from '../../../engine/store/accounts/connect-sessions';
import {
  chooseIntegration,
  connectWithCredentials,
  listOffered,
  readGroup,
  requireClientSession,
  requireSession,
} from '../connect/authorize';
import { beginOAuth, finishOAuth, tellSocket, toFailure } from '../connect/flow';
import { PRIVATE_HEADERS, html, sendPage } from '../connect/html';
import { asPage, sendForm, sendFrame, sendList, sendOutcome } from '../connect/pages';
import { moveToPublicHost } from '../connect/state';
import { route, type ServerContext } from '../route';

const text = z.string().optional();
const MAX_FORM_MB = 1;
const pageQuery = z.object({
  session_token: text,
  parent_origin: text.describe('Of the page that frames this one.'),
});

/** The frame loads before its session is known, so any environment's origins may hold it. */
async function listFramingOrigins({ store }: ServerContext): Promise<string[]> {
  const environments = await store.environments.listEnvironments();
  const settings = await Promise.all(environments.map(({ ref }) => store.environments.getSettings(ref)));
  return [...new Set(settings.flatMap(({ connectOrigins }) => connectOrigins))];
}

/** A frame shows a session only within an origin of that session's own environment. */
async function requirePageSession(context: ServerContext, query: z.output<typeof pageQuery>): Promise<ConnectSession> {
  const session = await requireSession(context, query.session_token);
  const { parent_origin: origin } = query;
  if (origin === undefined) return session;
  if ((await context.store.environments.getSettings(session.environmentRef)).connectOrigins.includes(origin))
    return session;
  throw new SynclineError(
    'origin_not_allowed',
    `${origin} is not among the environment's connect_origins.`,
    'forbidden',
  );
}

export const connectPageRoutes = [
  route({
    method: 'GET',
    path: '/connect',
    summary: "The hosted page behind a session's connect_link, or without a token the frame of openConnectUI",
    public: true,
    guessable: true,
    query: pageQuery.extend({ integration: text, apiURL: text.describe('Has no effect but to ask for the frame.') }),
    handle: (call) =>
      asPage(call.reply, async () => {
        const { session_token: token, integration, apiURL } = call.query;
        if (token === undefined && (apiURL !== undefined || call.request.routeOptions.url?.endsWith('/'))) {
          return sendFrame(call.reply, await listFramingOrigins(call));
        }
        const session = await requirePageSession(call, call.query);
        const integrations = await listOffered(call, session);
        const key = integration ?? (integrations.length === 1 ? integrations[0].uniqueKey : undefined);
        if (key === undefined) return sendList(call.reply, token!, integrations);
        return sendForm(call.reply, await chooseIntegration(call, session, key));
      }),
  }),

  route({
    method: 'POST',
    path: '/connect',
    summary: "Submit the hosted page's form",
    public: true,
    guessable: true,
    query: pageQuery,
    maxBodyMb: MAX_FORM_MB,
    handle: (call) =>
      asPage(call.reply, async () => {
        const { reply, request, query } = call;
        const typed = Object.fromEntries(new URLSearchParams(String(request.body ?? '')));
        const choice = await chooseIntegration(call, await requirePageSession(call, query), typed.integration ?? '');
        const config = readGroup('params', typed);
        try {
          if (requireMode(choice.provider).browser) {
            if (moveToPublicHost(call)) return reply;
            return reply.headers(PRIVATE_HEADERS).redirect(await beginOAuth(call, choice, { config }), 303);
          }
          const submission = JSON.stringify([query.session_token, typed]);
          const credentials = readGroup('credentials', typed);
          return sendOutcome(reply, {
            connected: await connectWithCredentials(call, choice, { config, credentials, submission }),
          });
        } catch (error) {
          if (!(error instanceof SynclineError)) throw error;
          return sendForm(reply, choice, { error, typed });
        }
      }),
  }),

  route({
    method: 'GET',
    path: '/oauth/connect/:provider_config_key',
    summary: 'Send the browser to the provider; also takes params[name] and authorization_params[name]',
    public: true,
    guessable: true,
    params: z.object({ provider_config_key: z.string() }),
    query: z
      .object({ connect_session_token: text, ws_client_id: text.describe('The socket that is told the outcome.') })
      .catchall(z.string()),
    async handle(call) {
      const { reply, params, query } = call;
      const { provider_config_key: key } = params;
      const socketId = z.uuid().safeParse(query.ws_client_id).data;
      try {
        const session = await requireClientSession(call, query);
        if (moveToPublicHost(call)) return reply;
        const url = await beginOAuth(call, await chooseIntegration(call, session, key), {
          config: readGroup('params', query),
          authorizationParams: readGroup('authorization_params', query),
          overrides: readGroup('credentials', query),
          socketId,
        });
        return reply.headers(PRIVATE_HEADERS).redirect(url, 302);
      } catch (error) {
        const outcome = toFailure(call, error);
        if (socketId) await tellSocket(call, socketId, key, outcome);
        return sendOutcome(reply, outcome);
      }
    },
  }),

  route({
    method: 'GET',
    path: '/oauth/callback',
    summary: 'Where the provider sends the browser back to',
    public: true,
    query: z.object({ state: text, code: text, error: text, error_description: text }).catchall(z.coerce.string()),
    handle: (call) =>
      asPage(call.reply, async () => {
        const { reply, query } = call;
        // GitHub comes here too when an installation is made or changed on its own site.
        if (query.state === undefined && query.setup_action !== undefined) {
          const advice = html`<p>
            To connect it as an account, start from the application. You can close this window.
          </p>`;
          return sendPage(reply, 'The installation is saved at GitHub', advice);
        }
        return sendOutcome(reply, await finishOAuth(call, query as Record<string, string>));
      }),
  }),

  route({
    method: 'GET',
    path: '/app-auth/connect',
    summary: "A GitHub App's setup URL, which leads on to /oauth/callback",
    public: true,
    async handle({ request, reply, publicUrl }) {
      const { search } = new URL(request.url, publicUrl);
      return reply.headers(PRIVATE_HEADERS).redirect(`${publicUrl}/oauth/callback${search}`, 302);
    },
  }),
];
