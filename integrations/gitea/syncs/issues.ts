import { createSync } from 'syncline';
import { issuesSync, saveIssues, toTimestamp, type ApiIssue, type IssuesSync } from '../../shared/issues.js';

export default createSync({
  description: 'The issues of the Gitea repositories that the metadata names.',
  scopes: ['read:issue'],
  ...issuesSync(readRepository),
});

/**
 * Gitea numbers its pages, newest issue first. Deleting an issue during the walk moves another onto a page that has
 * been read, and shows as a drop in `X-Total-Count`.
 */
async function readRepository(nango: IssuesSync, repository: string, since?: number): Promise<boolean> {
  let total = 0;
  let shrank = false;
  const pages = nango.paginate<ApiIssue>({
    endpoint: `/repos/${repository}/issues`,
    params: { state: 'all', type: 'issues', since: since === undefined ? undefined : toTimestamp(since) },
    paginate: {
      type: 'link',
      link_rel_in_response_header: 'next',
      limit_name_in_request: 'limit',
      limit: 50,
      on_page: ({ response }) => {
        const count = Number(response.headers['x-total-count']);
        shrank ||= count < total;
        total = count;
      },
    },
  });
  for await (const issues of pages) await saveIssues(nango, repository, issues);
  return !shrank;
}
