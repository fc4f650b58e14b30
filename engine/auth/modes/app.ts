import { z } from 'zod';
import { SynclineError, readMessage } from '../../model/errors';
import { buildScope, type Account } from '../../providers/account';
import type { Transport } from '../../providers/http/transport';
import { readPrivateKey } from '../../providers/private-key';
import { valueAt } from '../../providers/value-path';
import { signCompact } from '../jwt';
import { fillTarget, sendLogin } from '../login';
import { expireAfter, expiry, rawAnswer, secretText, sendAsBearer, type AuthMode, type Grant } from '../mode';
import { accessDenied, buildConsentUrl } from '../oauth';

export const GITHUB_HEADERS = { accept: 'application/vnd.github+json' };
const INSTALL_URL = '${connectionConfig.appPublicLink}/installations/new';
const TOKEN_URL = 'https://api.github.com/app/installations/${connectionConfig.installation_id}/access_tokens';
const TOKEN_LIFETIME_MS = 3_600_000;
/** GitHub refuses a JWT from its future, or one that lasts over ten minutes by its own clock. */
const CLOCK_DRIFT_S = 60;
const JWT_LIFETIME_S = 600;

const id = z.union([z.string().trim().min(1), z.int().transform(String)], 'it must be an id');

async function signAppJwt({ provider, integrationCredentials: app }: Account): Promise<string> {
  if (!app?.private_key) {
    throw new SynclineError(
      'missing_app',
      `The integration of ${provider.name} needs the app_id and private_key of your app.`,
    );
  }
  const iat = Math.floor(Date.now() / 1000) - CLOCK_DRIFT_S;
  const claims = JSON.stringify({ iss: String(app.app_id), iat, exp: iat + JWT_LIFETIME_S });
  return signCompact({ alg: 'RS256', typ: 'JWT' }, claims, readPrivateKey(String(app.private_key)));
}

export function readInstallationId(given: unknown): string {
  if (/^\d+$/.test(String(given))) return String(given);
  throw new SynclineError('invalid_body', 'The connection needs an installation_id, which is a number.');
}

export async function fetchInstallationToken(
  transport: Transport,
  stored: Account,
  installation: unknown,
): Promise<Grant> {
  const { provider, integrationCredentials: app } = stored;
  const installation_id = readInstallationId(installation);
  const account = { ...stored, connectionConfig: { ...stored.connectionConfig, installation_id } };
  const jwtToken = await signAppJwt(account);
  const url = (provider.auth_mode === 'APP' ? provider.token_url : provider.app_token_url) ?? TOKEN_URL;
  const { data: raw, refusal } = await sendLogin(transport, account, {
    method: 'POST',
    target: fillTarget(account, 'token_url', url),
    headers: { ...GITHUB_HEADERS, authorization: `Bearer ${jwtToken}` },
    secrets: [jwtToken],
    sharedClient: true,
  });
  const access_token = valueAt(raw, 'token');
  if (!access_token) throw refusal();
  const expires_at = new Date(String(valueAt(raw, 'expires_at'))).toJSON() ?? expireAfter(TOKEN_LIFETIME_MS);
  return {
    credentials: { type: 'APP', access_token, expires_at, jwtToken, raw },
    config: { installation_id, app_id: app?.app_id, jwtToken },
  };
}

/** A GitHub App, acting as one of its installations. */
export const app = {
  name: 'APP',
  imported: { installation_id: id.optional() },
  issued: {
    app_id: id.optional(),
    access_token: secretText.optional(),
    jwtToken: secretText.optional(),
    ...expiry,
    ...rawAnswer,
  },
  app: {
    app_id: id,
    app_link: z.url({
      protocol: /^https?$/,
      error: "it must be the app's public page, such as https://github.com/apps/acme",
    }),
    private_key: z.string().check((context) => {
      try {
        readPrivateKey(context.value);
      } catch (error) {
        context.issues.push({ code: 'custom', message: readMessage(error), input: '' });
      }
    }),
    webhook_secret: z.string().optional(),
  },
  reserved: ['installation_id', 'app_id', 'appPublicLink', 'jwtToken', 'handle', 'pending', 'userCredentials'],
  sharedSecrets: ['jwtToken'],
  listSecrets: ({ integrationCredentials, connectionConfig: { userCredentials: user } }) => [
    integrationCredentials?.private_key,
    valueAt(user, 'access_token'),
    valueAt(user, 'refresh_token'),
  ],
  authorize: sendAsBearer('access_token'),
  refreshOnRead: async (account) =>
    account.credentials.type === 'APP' && account.integrationCredentials ? { jwtToken: await signAppJwt(account) } : {},

  prepare({ credentials: { installation_id: given, app_id: _app, ...credentials }, connectionConfig: config }) {
    const installation_id = readInstallationId(given ?? config.installation_id);
    return { credentials: { ...credentials, type: 'APP' }, config: { ...config, installation_id } };
  },

  browser: {
    async begin(_transport, account, { state }) {
      const { provider, connectionConfig, integrationCredentials } = account;
      const appPublicLink = integrationCredentials?.app_link;
      const scope = buildScope({ ...account, connectionConfig: { ...connectionConfig, appPublicLink } });
      return { url: buildConsentUrl(provider, scope, { state }, INSTALL_URL) };
    },

    async finish(transport, account, _flow, { installation_id, setup_action }) {
      if (setup_action === 'request')
        throw accessDenied(account, 'an owner of the organization must approve the app first.');
      if (!installation_id) throw accessDenied(account, 'the app was not installed.');
      return fetchInstallationToken(transport, account, installation_id);
    },
  },

  tokens: {
    field: 'access_token',
    firstAtSave: true,
    renew: (transport, account) => fetchInstallationToken(transport, account, account.connectionConfig.installation_id),
  },
} satisfies AuthMode;
