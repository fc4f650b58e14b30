import { valueAt } from '../../providers/value-path';
import { fillTarget, sendLogin } from '../login';
import { describeFields, expireAfter, expiry, rawAnswer, secretText, type AuthMode } from '../mode';

/** BILL ends a session that has been idle for this long. */
const LIFETIME_MS = 35 * 60_000;

/** A session at BILL. The entry's headers, or the function, send it as `sessionId` beside `devKey`. */
export const bill: AuthMode = {
  name: 'BILL',
  imported: { username: secretText, password: secretText, organization_id: secretText, dev_key: secretText },
  issued: { session_id: secretText.optional(), user_id: secretText.optional(), ...expiry, ...rawAnswer },
  listFields: describeFields({
    username: { title: 'User name' },
    password: { title: 'Password', secret: true },
    organization_id: { title: 'Organization ID' },
    dev_key: { title: 'Developer key', secret: true },
  }),
  listSecrets: ({ credentials }) => [credentials.session_id, credentials.dev_key],

  tokens: {
    field: 'session_id',
    firstAtSave: true,
    async renew(transport, account) {
      const { username, password, organization_id: organizationId, dev_key: devKey } = account.credentials;
      const { data: raw, refusal } = await sendLogin(transport, account, {
        method: 'POST',
        target: fillTarget(account, 'token_url', account.provider.token_url),
        headers: { accept: 'application/json', 'content-type': 'application/json' },
        body: JSON.stringify({ username, password, organizationId, devKey }),
      });
      const [session_id, user_id] = [valueAt(raw, 'sessionId'), valueAt(raw, 'userId')];
      if (!session_id) throw refusal();
      return {
        config: {},
        credentials: { ...account.credentials, session_id, user_id, expires_at: expireAfter(LIFETIME_MS), raw },
      };
    },
  },
};
