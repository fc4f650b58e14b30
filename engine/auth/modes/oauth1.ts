import type { JsonObject } from '../../model/writes';
import { buildScope, findClient, type Account } from '../../providers/account';
import { FORM } from '../../providers/http/encode-body';
import { withParams } from '../../providers/http/target';
import type { Transport } from '../../providers/http/transport';
import { fillTarget, sendLogin } from '../login';
import { oauthApp, ownApp, rawAnswer, secretText, type AuthMode } from '../mode';
import { accessDenied, buildConsentUrl, fillParams, joinScopes } from '../oauth';
import { signOAuth1, type OAuth1Signer } from '../oauth1-signature';

type Token = NonNullable<OAuth1Signer['token']>;

function describeSigner(account: Account): OAuth1Signer {
  return { method: account.provider.signature_method ?? 'HMAC-SHA1', client: findClient(account) };
}

async function requestToken(
  transport: Transport,
  account: Account,
  call: { key: 'request_url' | 'token_url'; method?: string; given?: JsonObject } & Pick<
    OAuth1Signer,
    'token' | 'params'
  >,
): Promise<Token & { raw: JsonObject }> {
  const { key, method = 'POST', given, token, params } = call;
  const target = fillTarget(account, key, account.provider[key]);
  const pairs = Object.entries(fillParams(account, given));
  const answer = await sendLogin(transport, account, {
    method,
    ...(method === 'GET'
      ? { target: { ...target, query: withParams(target.query, pairs) }, headers: {} }
      : { target, headers: { 'content-type': FORM }, body: withParams('', pairs) }),
    format: 'form',
    secrets: token && [token.secret],
    sign: (outgoing) => signOAuth1(outgoing, { ...describeSigner(account), token, params }),
  });
  const raw = answer.data as JsonObject;
  if (!raw.oauth_token || !raw.oauth_token_secret) throw answer.refusal();
  return { id: String(raw.oauth_token), secret: String(raw.oauth_token_secret), raw };
}

/** The three-legged flow of RFC 5849. Its tokens are never renewed. */
export const oauth1: AuthMode = {
  name: 'OAUTH1',
  imported: { oauth_token: secretText, oauth_token_secret: secretText, ...ownApp },
  issued: rawAnswer,
  complete: ({ oauth_token, oauth_token_secret, ...rest }) => ({
    oauth_token,
    oauth_token_secret,
    raw: { oauth_token, oauth_token_secret },
    ...rest,
  }),
  app: oauthApp,
  listSecrets: ({ credentials }) => [credentials.oauth_token, credentials.oauth_token_secret],
  sign(outgoing, account) {
    const { oauth_token: id, oauth_token_secret: secret } = account.credentials as Record<string, string>;
    return signOAuth1(outgoing, { ...describeSigner(account), token: { id, secret } });
  },

  browser: {
    /** The protocol has no `state`, so that travels in the callback's URL. The flow keeps the temporary token. */
    async begin(transport, account, { redirectUri, state, extra }) {
      const { provider, integrationCredentials: app } = account;
      const callback = { oauth_callback: `${redirectUri}?${new URLSearchParams({ state })}` };
      const { id, secret } = await requestToken(transport, account, {
        key: 'request_url',
        method: provider.request_http_method,
        given: provider.request_params,
        params: callback,
      });
      const scope = joinScopes(account, account.connectionConfig.oauth_scopes_override ?? app?.scopes);
      const params = {
        ...(scope && { scope }),
        ...fillParams(account, provider.authorization_params),
        ...extra,
        ...callback,
        oauth_token: id,
      };
      return { url: buildConsentUrl(provider, buildScope(account), params), verifier: JSON.stringify({ id, secret }) };
    },

    async finish(transport, account, flow, { oauth_token, oauth_verifier }) {
      const { provider, credentials } = account;
      const token = JSON.parse(flow.verifier) as Token;
      if (oauth_token !== token.id || !oauth_verifier) throw accessDenied(account);
      const { id, secret, raw } = await requestToken(transport, account, {
        key: 'token_url',
        method: provider.token_http_method,
        given: provider.token_params,
        token,
        params: { oauth_verifier },
      });
      const told = (provider.token_response_metadata ?? []).flatMap((name) => (raw[name] ? [[name, raw[name]]] : []));
      return {
        config: Object.fromEntries(told),
        credentials: { ...credentials, oauth_token: id, oauth_token_secret: secret, raw },
      };
    },
  },
};
