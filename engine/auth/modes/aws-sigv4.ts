import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { SynclineError } from '../../model/errors';
import type { Account } from '../../providers/account';
import { FORM } from '../../providers/http/encode-body';
import { signForAws, type AwsSigner } from '../../providers/http/sigv4';
import { basicAuth, parseTarget } from '../../providers/http/target';
import type { Transport } from '../../providers/http/transport';
import { toEpochMs } from '../../providers/http/wait-hints';
import { valueAt } from '../../providers/value-path';
import { fillTarget, sendLogin, type LoginAnswer } from '../login';
import { describeFields, expireAfter, expiry, rawAnswer, secretText, type AuthMode } from '../mode';

type Texts = Record<string, string | undefined>;

const LIFETIME_S = 3600;
const STS_URL = 'https://sts.${connectionConfig.region}.amazonaws.com/';
/** Where STS, and the services that stand in for it, put the keys in their answers. */
const WRAPPERS = ['AssumeRoleResponse.AssumeRoleResult.Credentials.', 'credentials.', 'Credentials.', ''];

const optionalText = secretText.optional();
const invalid = (message: string): SynclineError => new SynclineError('invalid_body', message);

function requireSetting({ provider, integrationConfig }: Account, name: string): string {
  if (integrationConfig?.[name]) return String(integrationConfig[name]);
  throw invalid(`The integration of ${provider.name} needs ${name} in its integration_config.`);
}

function describeSigner({ credentials }: Account): AwsSigner {
  const { access_key_id, secret_access_key, session_token, region, service } = credentials as Record<string, string>;
  return {
    accessKeyId: access_key_id,
    secretAccessKey: secret_access_key,
    sessionToken: session_token,
    region,
    service,
  };
}

function callSts(
  transport: Transport,
  account: Account,
  signer: AwsSigner,
  params: Record<string, string>,
): Promise<LoginAnswer> {
  return sendLogin(transport, account, {
    method: 'POST',
    target: fillTarget(account, 'token_url', account.provider.token_url ?? STS_URL),
    headers: { 'content-type': FORM },
    body: new URLSearchParams({ ...params, Version: '2011-06-15' }).toString(),
    format: 'xml',
    sharedClient: true,
    sign: (outgoing) => signForAws(outgoing, { ...signer, service: 'sts' }),
  });
}

function assumeRole(transport: Transport, account: Account): Promise<LoginAnswer> {
  const { role_arn, external_id, region, service } = account.credentials as Record<string, string>;
  const { stsMode, stsEndpointUrl, stsAuthType, stsAuthHeader } = (account.integrationConfig ?? {}) as Texts;
  const setting = (name: string): string => requireSetting(account, name);
  if (stsMode === 'builtin' || (stsMode !== 'custom' && !stsEndpointUrl)) {
    const signer = {
      accessKeyId: setting('awsAccessKeyId'),
      secretAccessKey: setting('awsSecretAccessKey'),
      region,
      service,
    };
    const role = { RoleArn: role_arn, ExternalId: external_id, RoleSessionName: 'syncline' };
    return callSts(transport, account, signer, { Action: 'AssumeRole', ...role, DurationSeconds: String(LIFETIME_S) });
  }
  const headers: Record<string, string> = { accept: 'application/json', 'content-type': 'application/json' };
  if (stsAuthType === 'api_key') headers[(stsAuthHeader || 'x-api-key').toLowerCase()] = setting('stsApiKey');
  if (stsAuthType === 'basic')
    headers.authorization = basicAuth(setting('stsAuthUsername'), setting('stsAuthPassword'));
  const body = JSON.stringify({ role_arn, external_id, region, service });
  return sendLogin(transport, account, {
    method: 'POST',
    target: parseTarget(setting('stsEndpointUrl')),
    headers,
    body,
    sharedClient: true,
  });
}

/** A member of the answer, in any of the three spellings of a name such as `access_key_id`. */
function readKey(answer: unknown, name: string): unknown {
  const camel = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  const spellings = [name, camel, camel[0].toUpperCase() + camel.slice(1)];
  return WRAPPERS.flatMap((wrapper) => spellings.map((each) => valueAt(answer, wrapper + each))).find(Boolean);
}

/** Requests are signed with the temporary keys of a role, or with keys that were imported without one. */
export const awsSigV4: AuthMode = {
  name: 'AWS_SIGV4',
  imported: {
    role_arn: optionalText,
    region: optionalText,
    access_key_id: optionalText,
    secret_access_key: optionalText,
  },
  issued: { service: optionalText, external_id: optionalText, session_token: optionalText, ...expiry, ...rawAnswer },
  listFields: describeFields({
    role_arn: {
      title: 'Role ARN',
      pattern: '^arn:[\\w-]+:iam::\\d*:role/\\S+$',
      example: 'arn:aws:iam::123456789012:role/reader',
    },
    region: { title: 'Region', optional: true, example: 'us-east-1' },
  }),
  integrationFields: {
    service: { example: 's3' },
    defaultRegion: { optional: true },
    stsMode: { title: 'Who assumes the role', enum: ['builtin', 'custom'], optional: true },
    awsAccessKeyId: { title: 'Access key ID', description: 'For builtin.', optional: true },
    awsSecretAccessKey: { title: 'Secret access key', description: 'For builtin.', optional: true, secret: true },
    stsEndpointUrl: { title: 'Broker URL', description: 'For custom.', optional: true },
    stsAuthType: { title: 'Broker authentication', enum: ['none', 'api_key', 'basic'], optional: true },
    stsApiKey: { title: 'Broker API key', optional: true, secret: true },
    stsAuthHeader: { title: 'Header of that key', example: 'x-api-key', optional: true },
    stsAuthUsername: { title: 'Broker user name', optional: true },
    stsAuthPassword: { title: 'Broker password', optional: true, secret: true },
  },
  reserved: ['base_url', 'service', 'role_arn'],
  sharedSecrets: ['awsSecretAccessKey', 'stsApiKey', 'stsAuthPassword'],
  listSecrets: ({ credentials }) => [credentials.secret_access_key, credentials.session_token],
  sign: (outgoing, account) => signForAws(outgoing, describeSigner(account)),

  prepare(account) {
    const { credentials, connectionConfig: config } = account;
    const { role_arn, access_key_id, secret_access_key } = credentials;
    if (!role_arn && !(access_key_id && secret_access_key))
      throw invalid('The credentials need a role_arn, or an access_key_id and a secret_access_key.');
    const region = config.region ?? credentials.region ?? account.integrationConfig?.defaultRegion;
    const service = credentials.service ?? config.service ?? requireSetting(account, 'service');
    if (!/^[a-z0-9-]{1,64}$/.test(String(region ?? '')))
      throw invalid('The connection needs a region, such as us-east-1.');
    const external_id = credentials.external_id ?? config.external_id ?? randomUUID();
    if (!credentials.external_id && !z.guid().safeParse(external_id).success)
      throw invalid('The external_id must be a UUID.');
    const settled = { region, service, ...(Boolean(role_arn) && { role_arn, external_id }) };
    return { credentials: { ...credentials, ...settled }, config: { ...config, ...settled } };
  },

  /** Keys for a server of one's own mean nothing to Amazon's STS, and are not shown to it. */
  async verify(transport, account) {
    if (account.connectionConfig.base_url ?? account.integrationConfig?.base_url) return;
    await callSts(transport, account, describeSigner(account), { Action: 'GetCallerIdentity' });
  },

  tokens: {
    field: 'access_key_id',
    firstAtSave: true,
    canRenew: (credentials) => Boolean(credentials.role_arn),
    async renew(transport, account) {
      const { data: raw, refusal } = await assumeRole(transport, account);
      const keys = Object.fromEntries(
        ['access_key_id', 'secret_access_key', 'session_token'].map((name) => [name, readKey(raw, name)]),
      );
      if (!keys.access_key_id || !keys.secret_access_key) throw refusal();
      const end = readKey(raw, 'expires_at') ?? readKey(raw, 'expiration');
      const expires_at =
        new Date(Number(end) ? toEpochMs(Number(end)) : String(end)).toJSON() ?? expireAfter(LIFETIME_S * 1000);
      return { config: {}, credentials: { ...account.credentials, ...keys, expires_at, raw } };
    },
  },
};
