import { z } from 'zod';
import type { JsonObject } from '../model/writes';
import type { Account, RequestAuth } from '../providers/account';
import type { Provider, ProviderField } from '../providers/catalogue';
import type { Transport } from '../providers/http/transport';

/** New credentials, and what the answer that brought them adds to the connection's configuration. */
export interface Grant {
  credentials: JsonObject;
  config: JsonObject;
}

/** An authorization in the end user's browser. */
export interface BrowserFlow {
  redirectUri: string;
  state: string;
  /** A secret of this flow's own. */
  verifier: string;
}

/** One way in which an outside API is told who is calling. Each is a file in `modes/`, with a line in its index. */
export interface AuthMode extends RequestAuth {
  /** A provider's `auth_mode`, and the `type` of its credentials. */
  name: string;
  /** The `credentials` of an import, besides `type`. */
  imported: z.ZodRawShape;
  /** What a login adds to those. An import may bring it along, as when it was read from another server. */
  issued?: z.ZodRawShape;
  /** The credentials are whatever the provider's entry lists. */
  open?: boolean;
  /** The `type` of its stored credentials, where that is not its name. */
  storedAs?: string;
  /** Adds what the provider would have supplied to credentials that were imported or typed. */
  complete?(credentials: JsonObject, provider: Provider): JsonObject;
  /** Settles the credentials and configuration of a new connection, or throws for what it lacks. */
  prepare?(account: Account): Grant;
  /** Makes anew those credentials that last only minutes, for a caller who reads them. */
  refreshOnRead?(account: Account): Promise<JsonObject>;
  /** Keys of the configuration that an end user cannot set. */
  reserved?: string[];
  /** The credentials that the connect page asks for. */
  listFields?(provider: Provider): Record<string, ProviderField>;
  /** The integration's `credentials`, besides `type`, where it needs an app at the provider. */
  app?: z.ZodRawShape;
  /** What it reads from `integration_config`, whether the entry describes that or not. */
  integrationFields?: Record<string, ProviderField>;
  /** A connection may bring its own app instead. */
  appOptional?: boolean;
  /** New credentials are tried with the provider's verification request. */
  verified?: boolean;
  /** The mode's own way to try new credentials. */
  verify?(transport: Transport, account: Account): Promise<void>;

  /** Set where the end user consents on the provider's own site. */
  browser?: {
    /** Where to send them. `extra` holds the caller's own parameters. A `verifier` in the answer replaces the flow's. */
    begin(
      transport: Transport,
      account: Account,
      flow: BrowserFlow & { extra: Record<string, string> },
    ): Promise<{ url: string; verifier?: string }>;
    finish(transport: Transport, account: Account, flow: BrowserFlow, callback: Record<string, string>): Promise<Grant>;
  };

  /** Set where requests carry a token that can run out. One process at a time renews it. */
  tokens?: {
    /** The member of the credentials that holds it. Where it is missing, it is fetched before the first request. */
    field: string;
    canRenew?(credentials: JsonObject): boolean;
    renew(transport: Transport, account: Account): Promise<Grant>;
    /** The first is made when the connection is saved, and nothing is spent by making another. */
    firstAtSave?: boolean;
    /** The provider lets a grant lapse that nobody uses. */
    lapses?: boolean;
  };
}

/** Begins the name of a field that serves the first login only, and is never stored. */
export const OPTION_PREFIX = 'assertionOption.';

export const secretText = z.string().min(1, 'it must not be empty');
const expiryText = z.iso
  .datetime({ offset: true, error: 'it must be an ISO 8601 time, such as 2030-01-02T03:04:05Z' })
  .transform((text) => new Date(text).toISOString());

export const expiry = { expires_at: expiryText.optional() };
export const rawAnswer = { raw: z.unknown().optional() };
export const ownApp = {
  config_override: z
    .strictObject({ client_id: secretText.optional(), client_secret: secretText.optional() })
    .optional(),
};
export const oauthApp = {
  client_id: z.string().trim().min(1),
  client_secret: z.string().trim().min(1),
  scopes: z.string().optional().describe('Joined with commas.'),
  webhook_secret: z.string().optional(),
};

export function expireAfter(ms: number): string {
  return new Date(Date.now() + ms).toISOString();
}

/** A mode's fixed fields, each with what the provider's entry says of it. */
export function describeFields(fields: Record<string, ProviderField>): NonNullable<AuthMode['listFields']> {
  return ({ credentials = {} }) =>
    Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, { ...field, ...credentials[name] }]));
}

/** The fields that the entry lists as `credentials`. One that is named like a secret is one, unless the entry says no. */
export function listEntryFields(fields: Provider['credentials'] = {}): Record<string, ProviderField> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [
      name,
      { secret: /token|secret|pass|pwd|key|credential|signature|code$/i.test(name), ...field },
    ]),
  );
}

export function listEntrySecrets({ provider, credentials }: Account): unknown[] {
  const fields = listEntryFields({ ...provider.assertion_option, ...provider.credentials });
  return Object.keys(fields).flatMap((name) =>
    fields[name].secret ? [credentials[name], credentials[OPTION_PREFIX + name]] : [],
  );
}

export function sendAsBearer(field: string): RequestAuth['authorize'] {
  return ({ credentials }) => (credentials[field] ? `Bearer ${credentials[field]}` : undefined);
}
