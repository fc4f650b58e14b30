import { createSync } from 'syncline';
import { issuesSync, saveIssues, toTimestamp, type ApiIssue, type IssuesSync } from '../../shared/issues.js';

export default createSync({
  description: 'The issues of the GitHub repositories that the metadata names.',
  scopes: ['repo'],
  ...issuesSync(readRepository),
});

/**
 * Walks by update time and not by page number, so that an issue that is edited or deleted meanwhile cannot hide
 * another. Page numbers only get past a second in which more than a page of issues changed.
 */
async function readRepository(nango: IssuesSync, repository: string, since?: number): Promise<boolean> {
  for (let page = 1; ;) {
    const { data: issues, headers } = await nango.get<ApiIssue[]>({
      endpoint: `/repos/${repository}/issues`,
      headers: { accept: 'application/vnd.github+json' },
      params: {
        state: 'all',
        sort: 'updated',
        direction: 'asc',
        per_page: 100,
        page,
        since: since === undefined ? undefined : toTimestamp(since),
      },
    });
    await saveIssues(nango, repository, issues);
    const last = issues.at(-1);
    if (!last || !/rel="next"/.test(headers.link ?? '')) return true;

    // `since` means "after", and more issues may share the last one's second.
    const next = Date.parse(last.updated_at) - 1000;
    if (since === undefined || next > since) [since, page] = [next, 1];
    else page++;
  }
}
