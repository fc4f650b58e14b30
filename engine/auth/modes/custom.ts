import type { JsonObject } from '../../model/writes';
import type { Account } from '../../providers/account';
import type { Transport } from '../../providers/http/transport';
import { valueAt } from '../../providers/value-path';
import { isRecord } from '../../support/is-record';
import { fillTarget, sendLogin } from '../login';
import { oauthApp, type AuthMode, type Grant } from '../mode';
import { TokenError, accessDenied, requestToken } from '../oauth';
import { GITHUB_HEADERS, app, fetchInstallationToken, readInstallationId } from './app';
import { oauth2, toGrant } from './oauth2';

/** It waits for an owner's approval, with the user's own token; or for the tokens of an outbound installation. */
export function isPendingInstallation({
  credentials,
  config,
}: {
  credentials?: JsonObject;
  config?: JsonObject;
}): boolean {
  if (credentials?.type !== 'OAUTH2' || config?.pending !== true) return false;
  return config.app_id !== undefined || !credentials.access_token;
}

/** The credentials and whole configuration of an account that holds the user's token, once the app is installed. */
export async function completeInstallation(
  transport: Transport,
  account: Account,
  installation: unknown,
): Promise<Grant> {
  const { credentials, config } = await fetchInstallationToken(transport, account, installation);
  return {
    credentials,
    config: { ...account.connectionConfig, ...config, pending: false, userCredentials: account.credentials },
  };
}

async function askAsUser(transport: Transport, account: Account, path: string): Promise<unknown> {
  const base = fillTarget(account, 'proxy.base_url', account.provider.proxy?.base_url);
  const headers = { ...GITHUB_HEADERS, authorization: `Bearer ${account.credentials.access_token}` };
  const target = { ...base, path: base.path.replace(/\/$/, '') + path };
  return (await sendLogin(transport, account, { method: 'GET', target, headers })).data;
}

/** A GitHub App whose installation also authorizes the user who makes it. */
export const custom: AuthMode = {
  ...app,
  name: 'CUSTOM',
  storedAs: 'APP',
  app: { ...app.app, client_id: oauthApp.client_id, client_secret: oauthApp.client_secret },

  browser: {
    begin: app.browser.begin,
    async finish(transport, before, _flow, { code, error_description: reason = 'it sent no code', installation_id }) {
      const { connectionConfig, integrationCredentials } = before;
      if (!code) throw accessDenied(before, reason);
      const issued = await requestToken(transport, before, { params: { code }, secrets: [code] });
      const { credentials } = toGrant(before, issued);
      const handle = valueAt(await askAsUser(transport, { ...before, credentials }, '/user'), 'login');
      const config = { ...connectionConfig, handle, app_id: integrationCredentials?.app_id };
      if (!installation_id) return { credentials, config: { ...config, pending: true } };

      const account = { ...before, credentials, connectionConfig: config };
      // The id comes through the browser, so GitHub is asked whether the installation is this user's to see.
      await askAsUser(transport, account, `/user/installations/${readInstallationId(installation_id)}/repositories`);
      return completeInstallation(transport, account, installation_id);
    },
  },

  tokens: {
    ...app.tokens,
    /** The user's token comes last, so that no failure can lose its rotated refresh token. */
    async renew(transport, account) {
      const grant = await app.tokens.renew(transport, account);
      const { userCredentials: user } = account.connectionConfig;
      if (!isRecord(user) || !user.refresh_token) return grant;
      try {
        const { credentials } = await oauth2.tokens.renew(transport, { ...account, credentials: user });
        return { ...grant, config: { ...grant.config, userCredentials: credentials } };
      } catch (error) {
        if (error instanceof TokenError) return grant;
        throw error;
      }
    },
  },
};
