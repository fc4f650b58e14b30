import * as actions from './runs/actions';
import * as connectSessions from './accounts/connect-sessions';
import * as admission from './runs/admission';
import * as audit from './access/audit';
import * as alerts from './alerts/alerts';
import * as backfills from './backfills/backfills';
import * as backfillTurns from './backfills/backfill-turns';
import * as checkpoints from './runs/checkpoint-edits';
import * as backlog from './runs/backlog';
import * as connections from './accounts/connections';
import * as consoleTokens from './access/console-tokens';
import * as deletes from './deletion/deletes';
import * as deployments from './accounts/deployments';
import * as environmentLife from './accounts/environment-life';
import * as environments from './accounts/environments';
import * as functions from './accounts/functions';
import * as incoming from './webhooks/incoming';
import * as info from './admin/info';
import * as integrations from './accounts/integrations';
import * as journal from './runs/journal';
import * as keys from './access/keys';
import * as ledger from './pipelines/ledger';
import * as locks from './runs/locks';
import * as logs from './runs/logs';
import * as overview from './admin/overview';
import * as previews from './records/previews';
import * as pipelineTasks from './pipelines/pipeline-tasks';
import * as pipelines from './pipelines/pipelines';
import * as partitions from './runs/partitions';
import * as quarantine from './records/quarantine';
import * as purge from './deletion/purge';
import * as rateLimits from './accounts/rate-limits';
import * as records from './records/records';
import * as retention from './deletion/retention';
import * as retire from './deletion/retire';
import * as changes from './changes/changes';
import * as mirrors from './changes/mirrors';
import * as erasures from './privacy/erasures';
import * as fieldRules from './privacy/field-rules';
import * as runs from './runs/runs';
import * as schemas from './pipelines/schemas';
import * as slowRequests from './runs/slow-requests';
import * as syncs from './accounts/syncs';
import * as tokens from './accounts/tokens';
import * as webhooks from './webhooks/webhooks';
import type { Db, Lane } from './db/db';

type Operation = (db: Db, ...args: never[]) => unknown;

const LANES = { reads: 'reader', writes: 'writer', journals: 'journal' } as const satisfies Record<string, Lane>;

/** Says of a module's functions which read, which write, and which use the journal. The others are not operations. */
function declare<Module extends Record<Name, Operation>, Name extends keyof Module & string>(
  module: Module,
  uses: Partial<Record<keyof typeof LANES, Name[]>>,
): { [Each in Name]: { run: Module[Each]; lane: Lane } } {
  const entries = Object.entries(uses).flatMap(([use, names]) =>
    names.map((name) => [name, { run: module[name], lane: LANES[use as keyof typeof LANES] }]),
  );
  return Object.fromEntries(entries);
}

/** Every operation of the store. One that `reads` runs on connections that cannot write, and never waits for a batch. */
export const OPERATIONS = {
  actions: declare(actions, {
    reads: ['findAsyncAction', 'listRetriesDue'],
    writes: ['queueAction', 'queueRetry', 'stopRetries'],
  }),
  changes: declare(changes, { reads: ['getState', 'readJson'], writes: ['placeSpans', 'trimSpans'] }),
  connectSessions: declare(connectSessions, {
    reads: ['findSession', 'findOutcome', 'listAddressedSockets'],
    writes: ['saveSession', 'saveFlow', 'takeFlow', 'saveOutcome', 'leaveMessage', 'takeMessage'],
  }),
  alerts: declare(alerts, { reads: ['getState', 'listTroubled'], writes: ['takeLook', 'saveLook'] }),
  backfills: declare(backfills, {
    reads: ['listBackfills', 'listFailures'],
    writes: ['createBackfill', 'steerBackfill', 'markWoken', 'trimBackfills'],
  }),
  backfillTurns: declare(backfillTurns, { writes: ['takeTurn', 'noteStart'] }),
  checkpoints: declare(checkpoints, { reads: ['getCheckpoint'], writes: ['setCheckpoint'] }),
  admission: declare(admission, { reads: ['countTurnsAhead'] }),
  audit: declare(audit, { reads: ['list'], writes: ['record', 'addCounts', 'noteError', 'trim'] }),
  backlog: declare(backlog, { reads: ['listMissed'], writes: ['markDue', 'add', 'takeDue', 'clearDue'] }),
  connections: declare(connections, {
    reads: ['getConnection', 'findConnection', 'listConnections', 'countConnections', 'listUnsettled', 'listNames'],
    writes: [
      'createCandidate',
      'saveConnection',
      'updateConnection',
      'writeMetadata',
      'setAuthError',
      'markFetched',
      'activateConnection',
      'removeConnection',
    ],
  }),
  consoleTokens: declare(consoleTokens, { reads: ['findSession'], writes: ['issue', 'redeemLink', 'revoke'] }),
  deletes: declare(deletes, { reads: ['listHolds'], writes: ['sweep', 'approve', 'discard'] }),
  deployments: declare(deployments, { reads: ['listDeployments'], writes: ['deploy', 'rollBack'] }),
  environmentLife: declare(environmentLife, { writes: ['create', 'retire', 'removeRetired'] }),
  environments: declare(environments, {
    reads: ['listEnvironments', 'findEnvironment', 'getSecretKey', 'getSettings', 'getSigningKey'],
    writes: ['ensureEnvironments', 'rotateSecretKey', 'updateSettings'],
  }),
  erasures: declare(erasures, { reads: ['list', 'listPurged', 'hasWork'], writes: ['finish'] }),
  fieldRules: declare(fieldRules, { reads: ['list'], writes: ['save', 'listCovered', 'rewrite', 'markRewritten'] }),
  functions: declare(functions, { reads: ['getManifest', 'getBundle', 'listFunctions', 'findFunction'] }),
  incoming: declare(incoming, {
    reads: ['listRoutable', 'listDue', 'getContent', 'findListeningConnector', 'listEvents'],
    writes: ['receive', 'handleAgain', 'markDispatched', 'takeNext'],
  }),
  info: declare(info, { reads: ['getCursorEpoch', 'readCensus'] }),
  integrations: declare(integrations, {
    reads: ['listIntegrations', 'findIntegration', 'getIntegration'],
    writes: ['createIntegration', 'updateIntegration', 'removeRetiredIntegrations'],
  }),
  journal: declare(journal, { journals: ['open', 'append', 'read', 'clear', 'drop', 'listRunIds', 'scrub'] }),
  keys: declare(keys, { reads: ['findKey', 'listKeys'], writes: ['createKey', 'revokeKey', 'markUsed'] }),
  ledger: declare(ledger, {
    reads: [
      'getLinks',
      'getLinksOfParents',
      'getTasks',
      'getIntents',
      'listIntents',
      'listLinked',
      'listIntentSpans',
      'findMatches',
      'listDue',
      'listApproved',
    ],
    writes: ['commit', 'markIntentsSeen', 'guardDeletes'],
  }),
  locks: declare(locks, { writes: ['tryAcquire', 'release', 'releaseAll'] }),
  logs: declare(logs, { reads: ['list'], writes: ['append'] }),
  mirrors: declare(mirrors, {
    reads: ['list', 'listWithLag', 'listDue'],
    writes: ['create', 'setPaused', 'remove', 'notePass'],
  }),
  overview: declare(overview, {
    reads: [
      'readHealth',
      'countByIntegration',
      'countPipelines',
      'countFailedDeliveries',
      'readActivity',
      'readSyncHealths',
      'listTroubledPipelines',
      'listUnpaired',
    ],
  }),
  previews: declare(previews, { reads: ['list'] }),
  pipelineTasks: declare(pipelineTasks, {
    reads: ['listTasks', 'listConflicts', 'listPlannedWrites', 'countByMapping', 'listContestedFields', 'listHeldRefs'],
    writes: ['retryDead', 'discardDead', 'discardHeld', 'approveHeld'],
  }),
  pipelines: declare(pipelines, {
    reads: ['listPipelines', 'listMappings', 'listNeighbours', 'getEnds'],
    writes: [
      'setPaused',
      'ask',
      'markWoken',
      'claim',
      'saveTurn',
      'saveMapping',
      'noteFault',
      'beginPlan',
      'endPlan',
      'savePlannedWrites',
    ],
  }),
  partitions: declare(partitions, { reads: ['listStatuses'], writes: ['takePartitions', 'restartPartition'] }),
  quarantine: declare(quarantine, { reads: ['list', 'listSyncRefs'], writes: ['discard'] }),
  purge: declare(purge, { writes: ['reclaim', 'connection', 'sync', 'runsBefore'] }),
  rateLimits: declare(rateLimits, { reads: ['findWait'], writes: ['saveWait', 'takeTurn'] }),
  records: declare(records, {
    reads: [
      'readFeed',
      'readFeedJson',
      'getFeedState',
      'getByIds',
      'getPosition',
      'listDatasets',
      'listByOffset',
      'explain',
    ],
    writes: ['prune'],
  }),
  retention: declare(retention, {
    reads: ['listUnpruned', 'listIdleSyncs'],
    writes: ['prunePayloads', 'eraseIdleSync', 'trimWebhooks'],
  }),
  retire: declare(retire, { writes: ['connection', 'integration', 'sync'] }),
  runs: declare(runs, {
    reads: ['getLatestRun', 'getOutcome', 'getRun', 'getToken', 'listRuns', 'listUnfinishedRuns', 'readSyncStates'],
    writes: [
      'queueRun',
      'beginRun',
      'claimRun',
      'restartRun',
      'noteTakeover',
      'noteWrite',
      'setWaiting',
      'finishRun',
      'applyBatch',
      'cancelRun',
      'interruptRun',
    ],
  }),
  schemas: declare(schemas, {
    reads: [
      'listSchemas',
      'listEntitySchemas',
      'listSchemaChanges',
      'findDescription',
      'listDescribeErrors',
      'listUndescribed',
    ],
    writes: ['saveDescription', 'ensureEntitySync'],
  }),
  slowRequests: declare(slowRequests, { reads: ['list'], writes: ['save'] }),
  syncs: declare(syncs, {
    reads: ['listSyncs', 'getSync', 'listRetiredSyncs', 'listFailedRunIds'],
    writes: ['setPaused', 'setFrequency', 'createVariant', 'removeSync', 'markSchedulesPending', 'markScheduleWritten'],
  }),
  tokens: declare(tokens, { reads: ['getAccess', 'listIdle'], writes: ['takeLease', 'finishRefresh', 'failRefresh'] }),
  webhooks: declare(webhooks, {
    reads: ['listDeliveries', 'getBody', 'listDue', 'findPending'],
    writes: ['announceFailedAuth', 'markDispatched', 'recordAttempt', 'sendAgain'],
  }),
};
