import { setMaxListeners } from 'node:events';
import type { AddressInfo } from 'node:net';
import { fastify } from 'fastify';
import { createConnectionRequests } from '../../engine/auth/requests';
import { SynclineError, readCode, readMessage } from '../../engine/model/errors';
import { listeningUrl, findPublicUrl } from '../../engine/model/server-url';
import { sendAlerts } from '../../engine/monitoring/alerts';
import { portInUse } from '../../engine/support/ports';
import type { Settings } from '../../engine/model/settings';
import { requireMode } from '../../engine/auth/modes';
import { watchCatalogue } from '../../engine/providers/catalogue/watch';
import { Gate } from './access/gate';
import { Guesses } from './access/guesses';
import { Usage } from './access/usage';
import { SocketAwareMessage, Sockets } from './connect/sockets';
import { sendError } from './errors';
import { ChangePages, FeedPages } from './feed-pages';
import { mount } from './mount';
import { WEBDAV_METHODS, type ServerContext } from './route';
import { ROUTES } from './routes';
import { allowOtherOrigins } from './routes/browser-client';
import { createSignInLink } from './routes/sign-in';
import { readTls } from './tls';

/** An id of 255 characters, each of them escaped. */
const MAX_PARAM_LENGTH = 1024;
/** A hundred record ids of full length in one query. */
const MAX_HEADER_BYTES = 128 * 1024;
/** How long requests under way may take once the server stops. */
const STOP_GRACE_MS = 5000;

export interface RunningServer {
  url: string;
  /** A link that signs one browser in to the console, for the environment dev. */
  createSignInLink(): Promise<string>;
  stop(): Promise<void>;
}

function explainListenError({ host, port }: Settings, error: unknown): SynclineError {
  return readCode(error) === 'EADDRINUSE'
    ? portInUse(port, 'SYNCLINE_PORT')
    : new SynclineError(
        'cannot_listen',
        `Cannot listen on ${host}:${port} (${readCode(error) ?? readMessage(error)}); check SYNCLINE_HOST and SYNCLINE_PORT.`,
      );
}

/** Serves the HTTP API, and keeps schedules, runs and deletions in step with the store for as long as it does. */
export async function startServer(
  parts: Pick<ServerContext, 'settings' | 'store' | 'client' | 'logger'>,
): Promise<RunningServer> {
  const { settings, store, client, logger } = parts;
  const tls = readTls(settings);
  const stopping = new AbortController();
  // Every request that waits for a run listens.
  setMaxListeners(0, stopping.signal);
  const catalogue = watchCatalogue({ settings, logger, check: requireMode });
  const requests = createConnectionRequests({ store, settings, catalogue, logger });
  const pages = { feedPages: new FeedPages(store.records), changePages: new ChangePages(store) };
  const sockets = new Sockets(store, logger);
  const guesses = new Guesses();
  const access = { guesses, gate: new Gate(store, guesses), usage: new Usage(store, logger) };
  const context: ServerContext = {
    ...parts,
    ...access,
    catalogue,
    requests,
    ...pages,
    sockets,
    publicUrl: '',
    stopping: stopping.signal,
  };

  const http = { maxHeaderSize: MAX_HEADER_BYTES, IncomingMessage: SocketAwareMessage };
  const app = fastify({
    http: http as object,
    // Fastify would type the whole app as HTTPS, for which the routes have no use.
    ...(tls && ({ https: { ...tls, ...http } } as object)),
    trustProxy: settings.trustedProxies,
    routerOptions: { maxParamLength: MAX_PARAM_LENGTH },
    frameworkErrors: (error, request, reply) => sendError(logger, error, request, reply),
  });
  for (const method of WEBDAV_METHODS) app.addHttpMethod(method, { hasBody: true });
  // Signatures and the proxy need a body's exact bytes, so each route parses its own.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, bytes, done) => done(null, bytes));
  app.setErrorHandler((error, request, reply) => sendError(logger, error, request, reply));
  app.setNotFoundHandler((request) => {
    const asked = `${request.method} ${request.url.split('?')[0]}`;
    throw new SynclineError(
      'not_found',
      `Syncline has no route ${asked}; /v1/openapi.json lists its routes.`,
      'not_found',
    );
  });
  app.addHook('onRequest', allowOtherOrigins);
  sockets.listen(app.server);
  for (const route of Object.values(ROUTES).flat()) mount(app, context, route);

  await store.environments.ensureEnvironments({ dev: settings.secretKeyDev, prod: settings.secretKeyProd });
  await app.listen({ host: settings.host, port: settings.port }).catch((error: unknown) => {
    throw explainListenError(settings, error);
  });
  const bound = { ...settings, port: (app.server.address() as AddressInfo).port };
  context.publicUrl = findPublicUrl(bound);
  const upkeep = client.startUpkeep({
    refreshIdleTokens: requests.refreshIdle,
    sendAlerts: () => sendAlerts({ ...context, transport: requests.sender.transport }),
  });

  return {
    url: listeningUrl(bound),
    async createSignInLink() {
      const dev = await client.find.environment('dev');
      return (await createSignInLink(context, await store.environments.getSecretKey(dev.ref))).url;
    },
    async stop() {
      stopping.abort();
      catalogue.close();
      const impatience = setTimeout(() => app.server.closeAllConnections(), STOP_GRACE_MS);
      await Promise.all([sockets.stop(), app.close(), upkeep.stop()]);
      clearTimeout(impatience);
      await Promise.all([requests.close(), access.usage.stop()]);
    },
  };
}
