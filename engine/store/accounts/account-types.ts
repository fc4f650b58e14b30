import type { Binding } from '../../model/access';
import type { FunctionKind, FunctionManifest } from '../../model/manifest';
import type { JsonObject } from '../../model/writes';

export interface Environment {
  ref: number;
  name: string;
  /** Names the environment in URLs that carry no key. */
  uuid: string;
  /** Set where a bound key selected the environment. Lookups in it then reach nothing else. */
  binding?: Binding;
}

export interface EnvironmentSettings {
  webhookUrl: string | null;
  secondaryWebhookUrl: string | null;
  /** When `null`, webhooks are signed with the secret key. */
  webhookSigningKey: string | null;
  /** Also announce a run that changed nothing. */
  webhookOnEmptySync: boolean;
  webhookOnErasure: boolean;
  /** A Slack-style incoming webhook. Whoever has it can post, so it is a secret. */
  alertWebhookUrl: string | null;
  /** The origins that may frame the connect page. */
  connectOrigins: string[];
  variables: { name: string; value: string }[];
}

export interface IntegrationFields {
  uniqueKey: string;
  provider: string;
  displayName: string;
  forwardWebhooks: boolean;
  /** The app's own credentials, spelt as in the HTTP API. */
  credentials: JsonObject | null;
  /** `integration_config`. */
  config: Record<string, string>;
  custom: Record<string, string>;
  requestsPerSecond: number | null;
  /** How many of the integration's runs may go at once. */
  maxConcurrency: number | null;
}

export interface Integration extends IntegrationFields {
  ref: number;
  environmentRef: number;
  createdAt: number;
  updatedAt: number;
}

/** Spelt as in the HTTP API. */
export interface EndUser {
  id: string;
  display_name: string | null;
  email: string | null;
  tags: Record<string, string> | null;
  organization: { id: string; display_name: string | null } | null;
}

export interface ConnectionFields {
  /** Spelt as in the HTTP API, with `type`. */
  credentials: JsonObject;
  /** `connection_config`. */
  config: JsonObject;
  metadata: JsonObject | null;
  tags: Record<string, string>;
  endUser: EndUser | null;
  webhookUrlOverride: string | null;
  requestsPerSecond: number | null;
  /** The `id` of the connect session that chose its id and made it. That session overwrites no other's connection. */
  sessionId?: string | null;
}

/**
 * A `candidate` exists only for `validate-connection` functions to try. A `starting` connection works, but its syncs
 * wait for the `post-connection-creation` functions. A `deleting` one is gone, but for data still to be purged.
 */
export type ConnectionState = 'candidate' | 'starting' | 'active' | 'deleting';

export interface AuthError {
  at: number;
  message: string;
}

export interface Connection extends ConnectionFields {
  ref: number;
  connectionId: string;
  state: ConnectionState;
  /** Set when the provider has refused the credentials for good. The connection's schedules are paused meanwhile. */
  authError: AuthError | null;
  /** When the credentials were last given, by an import or an authorization. */
  authorizedAt: number;
  createdAt: number;
  updatedAt: number;
  lastFetchedAt: number | null;
  integration: Integration;
  environment: Environment;
}

export interface ConnectionFilter {
  integrationKeys?: string[];
  connectionId?: string;
  /** Part of the connection's id, or of its end user's id, name or email, in any case. */
  search?: string;
  endUserId?: string;
  organizationId?: string;
  tags?: Record<string, string>;
  hasAuthError?: boolean;
}

export interface FunctionName {
  integration: string;
  kind: FunctionKind;
  name: string;
}

export interface DeployedFunction extends FunctionName {
  /** `functions.id`. */
  ref: number;
  manifest: FunctionManifest;
  /** The deployment that last changed it. */
  deploymentVersion: number;
  deployedAt: number;
}

/** A partial deploy leaves alone every function that does not match all that is given here. */
export type DeployScope = Partial<FunctionName>;

export interface FunctionChange extends FunctionName {
  change: 'added' | 'updated' | 'removed';
  /** Connections of the function's integration. */
  connections: number;
  removedModels: string[];
  /** A sync in use, or one of a sync's models, goes away. */
  destructive: boolean;
}

export interface Deployment {
  /** From 1 in each environment. */
  version: number;
  label: string | null;
  /** Set on a rollback. */
  restoresVersion: number | null;
  createdAt: number;
  changes: FunctionChange[];
}

export interface DeployResult {
  changes: FunctionChange[];
  unchanged: number;
  destructive: boolean;
  /** Integrations that the functions name and that do not exist yet. */
  missingIntegrations: string[];
  /** `null` for a plan, and when nothing changed. */
  deployment: Deployment | null;
}

export interface Sync {
  ref: number;
  connectionRef: number;
  name: string;
  variant: string;
  /** Set if the sync is a connector's read of this entity, which pipelines start. */
  entity?: string;
  /** The version that a new run gets. Unset while the function is not deployed, and once the sync is being deleted. */
  functionRef?: number;
  environmentRef: number;
  environment: string;
  integrationKey: string;
  connectionId: string;
  connectionState: ConnectionState;
  /** A deleted variant whose data is still to be purged. */
  removed: boolean;
  paused: boolean;
  /** The connection has an auth error, which keeps the schedule paused too. */
  authFailed: boolean;
  /** The override, or else what the function declares. */
  frequency?: string;
  frequencyOverride?: string;
  /** When the sync was last started. Intervals count from here. */
  startedAt: number;
  /** The run that a start promises has not been begun yet. */
  runDue: boolean;
  /** The Temporal Schedule that was last written. */
  scheduleId?: string;
  /** Grows with each change that the schedule must follow. */
  scheduleVersion: number;
  schedulePending: boolean;
}

export interface SyncFilter {
  environmentRef?: number;
  integrationRef?: number;
  connectionRef?: number;
  refs?: number[];
  name?: string;
  variant?: string;
  /** Only syncs whose function is deployed and whose connection is not being deleted. */
  live?: boolean;
  schedulePending?: boolean;
  /** For paging: syncs come in order of `ref`. */
  afterRef?: number;
  limit?: number;
}
