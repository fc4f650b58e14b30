import {
  Client,
  WorkflowNotFoundError,
  isGrpcServiceError,
  type ConnectionLike,
  type WorkflowExecutionDescription,
  type WorkflowOptions,
} from '@temporalio/client';
import { defaultPayloadConverter } from '@temporalio/common';
import { SynclineError } from '../model/errors';
import type { Logger } from '../support/logger';
import type { Settings } from '../model/settings';
import { locateTemporal } from '../support/temporal-target';
import type { RunLabels } from '../model/steps/workflow-inputs';
import { SearchAttributes } from './search-attributes';

/** Without a deadline, the SDK goes on retrying for minutes while the caller hears nothing. */
const CALL_DEADLINE_MS = 15_000;
/** gRPC's CANCELLED, DEADLINE_EXCEEDED, RESOURCE_EXHAUSTED and UNAVAILABLE. */
const PASSING_STATUSES = [1, 4, 8, 14];
/** A smaller number goes first. Someone is waiting for an action, and nobody for a sync. */
const PRIORITY_KEYS = { urgent: 1, background: 3 };

export interface WorkflowPlacement {
  labels: RunLabels;
  /** Temporal shares the workers fairly between connections. */
  connectionRef: number;
  priority: keyof typeof PRIORITY_KEYS;
}

type PlacedOptions = Pick<WorkflowOptions, 'taskQueue' | 'workflowTaskTimeout' | 'priority' | 'typedSearchAttributes'>;

function isPassing(error: unknown): boolean {
  if (isGrpcServiceError(error)) return PASSING_STATUSES.includes(error.code);
  const cause = (error as Error | undefined)?.cause;
  return cause !== undefined && isPassing(cause);
}

/** How Syncline talks to Temporal: with deadlines, plain errors, and the options that all its workflows share. */
export class Temporal {
  readonly client: Client;
  readonly taskQueue: string;
  /** Where `runSync` and `runAction` are served too. */
  readonly publicQueue: string;
  readonly searchAttributes: SearchAttributes;

  constructor(
    private readonly settings: Settings,
    connection: ConnectionLike,
    storeId: string,
    logger: Logger,
    readonly eagerStart: boolean,
  ) {
    this.client = new Client({ connection, namespace: settings.temporalNamespace });
    this.taskQueue = `syncline-${storeId.slice(0, 8)}`;
    this.publicQueue = settings.taskQueue ?? this.taskQueue;
    this.searchAttributes = new SearchAttributes(this.client, logger);
  }

  /** A server that does not answer in time becomes `temporal_unreachable`. */
  async call<T>(work: (client: Client) => Promise<T>): Promise<T> {
    try {
      return await this.client.withDeadline(Date.now() + CALL_DEADLINE_MS, () => work(this.client));
    } catch (error) {
      if (!isPassing(error)) throw error;
      const { address } = locateTemporal(this.settings);
      const message = `The Temporal server at ${address} is not answering; try again once it is back.`;
      throw new SynclineError('temporal_unreachable', message, 'unavailable');
    }
  }

  /** Without this check, a wrong namespace would show only in the errors of later calls. */
  async requireNamespace(): Promise<void> {
    const namespace = this.settings.temporalNamespace;
    try {
      await this.call(({ workflowService }) => workflowService.describeNamespace({ namespace }));
    } catch (error) {
      if (!isGrpcServiceError(error)) throw error;
      const { address } = locateTemporal(this.settings);
      const message = `The Temporal server at ${address} refuses the namespace "${namespace}" (${error.details.replace(/\.$/, '')}); check TEMPORAL_NAMESPACE.`;
      throw new SynclineError('temporal_namespace', message);
    }
  }

  /** Calls `work` with the options for a workflow, which it starts or puts into a schedule. */
  async placed<T>(placement: WorkflowPlacement, work: (options: PlacedOptions) => Promise<T>): Promise<T> {
    const options = {
      taskQueue: this.taskQueue,
      workflowTaskTimeout: this.settings.workflowTaskTimeoutMs,
      priority: {
        priorityKey: PRIORITY_KEYS[placement.priority],
        fairnessKey: `connection-${placement.connectionRef}`,
      },
    };
    return this.call(() =>
      this.searchAttributes.tryWith(placement.labels, (pairs) => work({ ...options, typedSearchAttributes: pairs })),
    );
  }

  /** Starts one of Syncline's workflows. Throws `WorkflowExecutionAlreadyStartedError` as Temporal does. */
  async start(
    type: string,
    input: object,
    placement: WorkflowPlacement,
    options: Pick<WorkflowOptions, 'workflowId' | 'workflowIdConflictPolicy' | 'workflowIdReusePolicy'>,
  ): Promise<{ workflowRunId: string }> {
    const handle = await this.placed(placement, (placed) =>
      this.client.workflow.start(type, { ...placed, ...options, args: [input], requestEagerStart: this.eagerStart }),
    );
    return { workflowRunId: handle.firstExecutionRunId };
  }

  /** Signals a workflow, and starts it first if it is not open. */
  async signalOrStart(
    type: string,
    input: object,
    placement: WorkflowPlacement,
    options: Pick<WorkflowOptions, 'workflowId' | 'workflowRunTimeout'> & { signal: string; signalArgs?: unknown[] },
  ): Promise<void> {
    await this.placed(placement, (placed) =>
      this.client.workflow.signalWithStart(type, { signalArgs: [], ...placed, ...options, args: [input] }),
    );
  }

  /** Starts a workflow that belongs to no connection, unless it is open. All with one `fairnessKey` get one share of the workers. */
  async ensureStarted(type: string, input: object, workflowId: string, fairnessKey?: string): Promise<void> {
    await this.call(({ workflow }) =>
      workflow.start(type, {
        workflowId,
        workflowIdConflictPolicy: 'USE_EXISTING',
        args: [input],
        taskQueue: this.taskQueue,
        workflowTaskTimeout: this.settings.workflowTaskTimeoutMs,
        priority: fairnessKey === undefined ? undefined : { fairnessKey },
      }),
    );
  }

  /** The latest execution under an id, if Temporal knows of any. */
  async describe(workflowId: string): Promise<WorkflowExecutionDescription | undefined> {
    return unlessGone(this.call((client) => client.workflow.getHandle(workflowId).describe()));
  }

  /** The workflow that is open under an id, and the run that it was started for. */
  async findOpen(workflowId: string): Promise<{ runId: string; workflowRunId: string } | undefined> {
    const description = await this.describe(workflowId);
    return description?.status.name === 'RUNNING' ? this.readStart(description) : undefined;
  }

  /** The run that an execution was started for, and the first execution of its chain. */
  async readStart(description: WorkflowExecutionDescription): Promise<{ runId: string; workflowRunId: string }> {
    const { history } = await this.call((client) =>
      client.workflowService.getWorkflowExecutionHistory({
        namespace: this.settings.temporalNamespace,
        execution: { workflowId: description.workflowId, runId: description.runId },
        maximumPageSize: 1,
      }),
    );
    const started = history!.events![0].workflowExecutionStartedEventAttributes!;
    const { runId } = defaultPayloadConverter.fromPayload<{ runId: string }>(started.input!.payloads![0]);
    return { runId, workflowRunId: started.firstExecutionRunId! };
  }

  /** Whether the workflow ended, in any way, before the signal. */
  async awaitEnd(workflowId: string, signal: AbortSignal, workflowRunId?: string): Promise<boolean> {
    const handle = this.client.workflow.getHandle(workflowId, workflowRunId);
    await this.client.withAbortSignal(signal, () => handle.result()).catch(() => undefined);
    return !signal.aborted;
  }

  /** A workflow's page in the Temporal UI, where the UI's address is known. */
  linkTo(workflowId: string, workflowRunId?: string): string | null {
    const { uiUrl, namespace } = locateTemporal(this.settings);
    if (!uiUrl) return null;
    const path = [
      'namespaces',
      namespace,
      'workflows',
      workflowId,
      ...(workflowRunId ? [workflowRunId, 'history'] : []),
    ];
    return `${uiUrl.replace(/\/+$/, '')}/${path.map(encodeURIComponent).join('/')}`;
  }
}

/** For a call on a workflow that may have ended, or never begun. */
export async function unlessGone<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return undefined;
    throw error;
  }
}
