/** What the GitHub and Gitea syncs share: the two APIs describe an issue alike, and differ in how they list them. */
import { createHash } from 'node:crypto';
import type { NangoSync } from 'syncline';
import { z } from 'zod';

const HOUR_MS = 3_600_000;
const DEFAULT_FULL_SCAN_HOURS = 24;
/** Each run reads this far back again, for clocks that differ and changes that become visible late. */
const OVERLAP_MS = 5 * 60_000;

const Issue = z.object({
  id: z.string(),
  repository: z.string(),
  number: z.number(),
  title: z.string(),
  body: z.string(),
  state: z.string(),
  author: z.string().nullable(),
  labels: z.array(z.string()),
  assignees: z.array(z.string()),
  url: z.string(),
  createdAt: z.string(),
  updatedAt: z.string(),
  closedAt: z.string().nullable(),
});

const IssuesMetadata = z.object({
  repositories: z.array(z.string().regex(/^[\w.-]+\/[\w.-]+$/, 'Write a repository as "owner/name"')).min(1),
  /** How often to read everything, which is what finds deleted issues. 0 does so in every run. */
  fullScanHours: z.number().min(0).optional(),
});

const IssuesCheckpoint = z.object({ readUntil: z.number(), fullScanAt: z.number(), repositories: z.string() });

export type IssuesSync = NangoSync<{ Issue: typeof Issue }, typeof IssuesMetadata, typeof IssuesCheckpoint>;

export interface ApiIssue {
  id: number;
  number: number;
  title: string;
  body?: string | null;
  state: string;
  user: { login: string } | null;
  labels: ({ name: string } | string)[] | null;
  assignees?: { login: string }[] | null;
  html_url: string;
  created_at: string;
  updated_at: string;
  closed_at: string | null;
  pull_request?: unknown;
}

interface IssueEvent {
  action: string;
  issue: ApiIssue;
  repository: { full_name: string };
}

/** Saves a repository's issues, or those updated since a time. Returns false if it may have missed some. */
type ReadRepository = (nango: IssuesSync, repository: string, since?: number) => Promise<boolean>;

/** The options of `createSync` that do not depend on the provider. */
export function issuesSync(readRepository: ReadRepository) {
  return {
    frequency: 'every 10 minutes',
    autoStart: true,
    models: { Issue },
    metadata: IssuesMetadata,
    checkpoint: IssuesCheckpoint,
    webhookSubscriptions: ['issues'],
    exec: (nango: IssuesSync) => syncIssues(nango, readRepository),
    onWebhook: applyIssueEvent,
  };
}

/** Reads what changed since the checkpoint, and from time to time everything, deleting what is no longer there. */
async function syncIssues(nango: IssuesSync, readRepository: ReadRepository): Promise<void> {
  const { repositories, fullScanHours = DEFAULT_FULL_SCAN_HOURS } = await readMetadata(nango);
  const fingerprint = createHash('sha256').update(repositories.toSorted().join()).digest('hex');
  const now = Date.now();
  const last = await nango.getCheckpoint();
  const isFullScan = !last || last.repositories !== fingerprint || now - last.fullScanAt >= fullScanHours * HOUR_MS;

  await nango.setMergingStrategy({ strategy: 'ignore_if_modified_after' }, 'Issue');
  if (isFullScan) {
    // With a checkpoint in place, this scan would count as going on from an earlier one that did not finish.
    await nango.clearCheckpoint();
    await nango.trackDeletesStart('Issue');
  }
  let complete = true;
  for (const repository of repositories) {
    if (!(await readRepository(nango, repository, isFullScan ? undefined : last.readUntil - OVERLAP_MS))) {
      await nango.log(`${repository} changed while it was read, so the next run reads it again.`, { level: 'warn' });
      complete = false;
    }
  }
  if (!complete) return;
  if (isFullScan) await nango.trackDeletesEnd('Issue');
  const fullScanAt = isFullScan ? now : last.fullScanAt;
  await nango.saveCheckpoint({ readUntil: now, fullScanAt, repositories: fingerprint });
}

/** Both APIs count a pull request as an issue. */
export async function saveIssues(nango: IssuesSync, repository: string, issues: ApiIssue[]): Promise<void> {
  const records = issues.filter((issue) => !issue.pull_request).map((issue) => toIssue(repository, issue));
  await nango.batchSave(records, 'Issue');
}

/** Applies an `issues` webhook, unless the store has newer news: neither provider promises to send them in order. */
async function applyIssueEvent(nango: IssuesSync, event: IssueEvent): Promise<void> {
  const { repositories } = await readMetadata(nango);
  const repository = repositories.find((name) => name.toLowerCase() === event.repository.full_name.toLowerCase());
  if (!repository || event.issue.pull_request) return;

  const issue = toIssue(repository, event.issue);
  if (event.action === 'deleted' || event.action === 'transferred') {
    await nango.batchDelete([issue], 'Issue');
    return;
  }
  const stored = (await nango.getRecordsByIds([issue.id], 'Issue')).get(issue.id);
  const age = stored ? Date.parse(stored.updatedAt) - Date.parse(issue.updatedAt) : -1;
  if (age > 0 || (age === 0 && stored?._nango_metadata.deleted_at)) return;
  await nango.batchSave([issue], 'Issue');
}

/** Both APIs take whole seconds. */
export function toTimestamp(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
}

export async function readMetadata(nango: {
  getMetadata(): Promise<unknown>;
}): Promise<z.infer<typeof IssuesMetadata>> {
  const metadata = IssuesMetadata.safeParse(await nango.getMetadata());
  if (metadata.success) return metadata.data;
  const problem = z.prettifyError(metadata.error);
  throw new Error(`Set the connection's metadata to { "repositories": ["owner/name"] }. ${problem}`);
}

function toIssue(repository: string, issue: ApiIssue): z.infer<typeof Issue> {
  return {
    id: String(issue.id),
    repository,
    number: issue.number,
    title: issue.title,
    body: issue.body ?? '',
    state: issue.state,
    author: issue.user?.login ?? null,
    labels: (issue.labels ?? []).map((label) => (typeof label === 'string' ? label : label.name)).sort(),
    assignees: (issue.assignees ?? []).map((user) => user.login).sort(),
    url: issue.html_url,
    createdAt: issue.created_at,
    updatedAt: issue.updated_at,
    closedAt: issue.closed_at,
  };
}
