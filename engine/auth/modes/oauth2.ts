import { createHash } from 'node:crypto';
import { SynclineError } from '../../model/errors';
import { findClient, buildScope, type Account } from '../../providers/account';
import { fillEach } from '../../providers/template';
import { valueAt } from '../../providers/value-path';
import { renewConfigTokens } from '../config-tokens';
import { expiry, oauthApp, ownApp, rawAnswer, secretText, sendAsBearer, type AuthMode, type Grant } from '../mode';
import { accessDenied, buildConsentUrl, fillParams, joinScopes, requestToken, type IssuedToken } from '../oauth';

export function toGrant({ credentials: { expires_at: _, ...kept } }: Account, issued: IssuedToken): Grant {
  const { token, raw, expiresAt, config } = issued;
  const refreshToken =
    raw.refresh_token || valueAt(raw, 'authed_user.refresh_token') || valueAt(raw, 'data.refresh_token');
  const rotated = typeof refreshToken === 'string' && refreshToken !== '' && { refresh_token: refreshToken };
  const expires = expiresAt && { expires_at: expiresAt.toISOString() };
  return { config, credentials: { ...kept, type: 'OAUTH2', access_token: token, ...rotated, ...expires, raw } };
}

/** The end user can change the callback's URL, and a value in it may name the host that gets the app's secret. */
function checkCallbackValues({ provider }: Account, callback: Record<string, string>): void {
  for (const name of provider.redirect_uri_metadata ?? []) {
    const pattern = provider.connection_config?.[name]?.pattern;
    if (!pattern || !(name in callback) || new RegExp(pattern).test(callback[name])) continue;
    throw new SynclineError('invalid_field', `The callback's ${name} is not one that ${provider.display_name} sends.`);
  }
}

/** The authorization code flow, with PKCE and refresh tokens. */
export const oauth2 = {
  name: 'OAUTH2',
  imported: { access_token: secretText, refresh_token: secretText.optional(), ...expiry, ...ownApp },
  issued: rawAnswer,
  complete(credentials) {
    const { type: _type, config_override: _override, ...raw } = credentials;
    return { raw, ...credentials };
  },
  app: oauthApp,
  authorize: sendAsBearer('access_token'),

  browser: {
    /** The caller's own parameters cannot replace those that secure the flow. */
    async begin(_transport, account, flow) {
      const { provider, integrationCredentials: app } = account;
      const scope = buildScope(account);
      const scopes = joinScopes(account, account.connectionConfig.oauth_scopes_override ?? app?.scopes);
      const challenge = createHash('sha256').update(flow.verifier).digest('base64url');
      const params = {
        response_type: 'code',
        ...(scopes && { scope: scopes }),
        ...Object.fromEntries(fillEach(provider.authorization_params, scope)),
        ...flow.extra,
        client_id: findClient(account).id ?? '',
        redirect_uri: flow.redirectUri,
        state: flow.state,
        ...(!provider.disable_pkce && { code_challenge: challenge, code_challenge_method: 'S256' }),
      };
      return { url: buildConsentUrl(provider, scope, params) };
    },

    async finish(transport, account, { redirectUri, verifier }, callback) {
      const { provider } = account;
      const { code_name: codeName = 'code' } = provider;
      const { [codeName]: code, error, error_description: description } = callback;
      if (error || !code) throw accessDenied(account, description || error || 'it sent no code');
      checkCallbackValues(account, callback);
      const params = {
        grant_type: 'authorization_code',
        ...fillParams(account, provider.token_params),
        [codeName]: code,
        redirect_uri: redirectUri,
        ...(!provider.disable_pkce && { code_verifier: verifier }),
      };
      return toGrant(account, await requestToken(transport, account, { params, secrets: [code, verifier] }));
    },
  },

  tokens: {
    field: 'access_token',
    lapses: true,
    canRenew: (credentials) => Boolean(credentials.refresh_token),
    async renew(transport, account) {
      const { provider, credentials } = account;
      const params = {
        ...fillParams(account, provider.refresh_params ?? provider.token_params),
        grant_type: provider.refresh_params?.grant_type ?? 'refresh_token',
        refresh_token: String(credentials.refresh_token),
      };
      const issued = await requestToken(transport, account, { url: provider.refresh_url, params });
      return renewConfigTokens(transport, account, toGrant(account, issued));
    },
  },
} satisfies AuthMode;
