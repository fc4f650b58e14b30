/** The API's answers, typed by the schemas that make its OpenAPI document. */
import type { z } from 'zod';
import type { ConnectionSummary, IntegrationView } from '../../../engine/control/views';
import type { connectSessionAnswer } from '../../server/routes/connect-sessions';
import type { SyncHealthView } from '../../server/routes/overview';
import type { providerAnswer } from '../../server/routes/providers';
import type { ModelsAnswer } from '../../server/routes/records';
import type { SessionsView } from '../../server/routes/sign-in';
import type * as webhooks from '../../server/routes/webhooks';
import type { RunView, SyncView } from '../../server/run-views';

export type { ProviderForm } from '../../../engine/auth/form';
export type { PipelineView, TaskView } from '../../server/pipeline-views';
export type { AlertsView } from '../../server/routes/alerts';
export type { AuditPage } from '../../server/routes/audit';
export type { BackfillFailures, BackfillListing, BackfillView } from '../../server/routes/backfills';
export type { OriginView } from '../../server/routes/changes';
export type { CheckpointAnswer } from '../../server/routes/checkpoints';
export type { KeyListing, KeyView, NewKeyView } from '../../server/routes/keys';
export type { MirrorView } from '../../server/routes/mirrors';
export type { HoldListing } from '../../server/routes/deletes';
export type { DeploymentView } from '../../server/routes/deployments';
export type { EnvironmentView } from '../../server/routes/environment';
export type { ErasureListing } from '../../server/routes/erasures';
export type { FieldRuleView } from '../../server/routes/field-rules';
export type { FunctionListing } from '../../server/routes/functions';
export type {
  ActivityView,
  HealthPageView,
  OverviewView,
  TroubledPipelinesView,
  UnpairedView,
} from '../../server/routes/overview';
export type { ConflictListing, DeadLetterListing } from '../../server/routes/pipeline-records';
export type { Described, PipelineDetail, PipelineListing } from '../../server/routes/pipelines';
export type { PreviewPageView } from '../../server/routes/previews';
export type { QuarantineListing } from '../../server/routes/quarantine';
export type { LogPageView, PartitionPage, SlowRequestsView } from '../../server/routes/runs';
export type { TriggerAnswer } from '../../server/routes/syncs';
export type { ConnectionSummary, IntegrationView, ModelsAnswer, RunView, SessionsView, SyncHealthView, SyncView };

export type Session = SessionsView['environments'][number];
export type Health = SyncHealthView['health'];
export type ConnectSession = z.output<typeof connectSessionAnswer>;
export type Model = ModelsAnswer['models'][number];
export type Provider = z.output<typeof providerAnswer>;
export type DeliveryPage = z.output<typeof webhooks.deliveryPageSchema>;
export type DeliveryDetail = z.output<typeof webhooks.deliveryDetailSchema>;
export type IncomingPage = z.output<typeof webhooks.incomingPageSchema>;
export type IncomingDetail = z.output<typeof webhooks.incomingDetailSchema>;
export type RunPageView = { runs: RunView[]; next_cursor: string | null };
export type ConnectionListing = { connections: ConnectionSummary[]; total: number };
