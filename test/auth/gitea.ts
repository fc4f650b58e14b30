import type { Browser, Page } from 'playwright-core';
import { makeFolder } from '../authoring/project';
import { startGitea, type Gitea } from '../support/gitea';
import { startSource, type Source } from '../support/source';
import type { Stack } from '../support/stack';
import { waitFor } from '../support/wait';

/** After its first page it calls `pauseUrl`, which the test answers once the access token is dead. */
export const ISSUES_SYNC = `
import { createSync } from 'syncline';
import { z } from 'zod';
export default createSync({
  description: 'Issues',
  frequency: 'every day',
  models: { Issue: z.object({ id: z.string() }) },
  async exec(nango) {
    const { pauseUrl } = (await nango.getMetadata()) as { pauseUrl?: string };
    const pages = nango.paginate<{ title: string }>({ endpoint: '/repos/tester/private/issues', paginate: { limit: 2 } });
    for await (const issues of pages) {
      await nango.batchSave(issues.map(({ title }) => ({ id: title })), 'Issue');
      if (pauseUrl && issues[0].title === 'e') await nango.uncontrolledFetch({ url: pauseUrl });
    }
  },
});`;

/** The tests against a real Gitea. They borrow a stack, which has `ISSUES_SYNC` deployed for `forge`, and a browser. */
export function testWithGitea(getParts: () => { stack: Stack; browser: Browser }) {
  let gitea: Gitea;
  let stack: Stack;
  let browser: Browser;
  let pause: Source;

  beforeAll(async () => {
    const oauth2 = { ACCESS_TOKEN_EXPIRATION_TIME: 4, INVALIDATE_REFRESH_TOKENS: true };
    ({ stack, browser } = getParts());
    [gitea, pause] = await Promise.all([startGitea({ oauth2 }), startSource()]);
    await gitea.api('POST', '/user/repos', { name: 'private', private: true });
    for (const title of 'abcde') await gitea.api('POST', '/repos/tester/private/issues', { title });
  });
  afterAll(() => Promise.all([gitea?.stop(), pause?.stop()]));

  async function openSession(endUser: string): Promise<Page> {
    const { data } = await stack.call('POST', '/connect/sessions', { end_user: { id: endUser } });
    const page = await browser.newPage();
    page.setDefaultTimeout(120_000);
    await page.goto(data.connect_link);
    return page;
  }

  const connectionOf = async (endUser: string) =>
    (await stack.call('GET', `/connections?endUserId=${endUser}`)).connections[0];

  test('a user authorizes in the browser, the token is refreshed in the middle of a run, and a revocation is noticed', async () => {
    const redirect_uris = [`${stack.url}/oauth/callback`];
    const application = { name: 'Syncline', redirect_uris, confidential_client: true };
    const { client_id, client_secret } = await gitea.api('POST', '/user/applications/oauth2', application);
    const integration_config = { baseUrl: gitea.url };
    const credentials = { type: 'OAUTH2', client_id, client_secret };
    await stack.call('POST', '/integrations', {
      provider: 'gitea',
      unique_key: 'forge',
      display_name: 'Our <forge>',
      credentials,
      integration_config,
    });
    await stack.call('POST', '/integrations', { provider: 'gitea-pat', unique_key: 'forge-token', integration_config });

    const page = await openSession('first');
    await page.getByRole('link', { name: 'Our <forge>' }).click();
    await page.getByRole('button', { name: 'Continue to Gitea' }).click();
    await page.locator('#user_name').fill(gitea.username);
    await page.locator('#password').fill(gitea.password);
    await page.keyboard.press('Enter');
    await page.locator('#authorize-app').click();
    await page.getByRole('heading', { name: 'Our <forge> is connected' }).waitFor();

    const { connection_id } = await connectionOf('first');
    const path = `/connections/${connection_id}?provider_config_key=forge`;
    const names = { connection_id, provider_config_key: 'forge' };
    await stack.call('POST', '/connections/metadata', { ...names, metadata: { pauseUrl: pause.url } });
    let firstToken = '';
    pause.handler = async () => {
      firstToken = (await stack.call('GET', path)).credentials.access_token;
      const headers = { authorization: `Bearer ${firstToken}` };
      await waitFor(
        'Gitea to refuse the token',
        async () => (await fetch(`${gitea.url}/api/v1/user`, { headers })).status === 401,
      );
      return {};
    };
    expect(await stack.runSync('forge', connection_id, 'issues')).toMatchObject({ status: 'succeeded' });
    expect((await stack.records('forge', connection_id, 'Issue')).map(({ id }) => id).sort()).toEqual([...'abcde']);
    expect(firstToken).toMatch(/^ey/);
    expect((await stack.call('GET', `${path}&force_refresh=true`)).credentials.access_token).not.toBe(firstToken);

    await page.goto(`${gitea.url}/user/settings/applications`);
    await page.getByRole('button', { name: 'Revoke' }).click();
    await Promise.all([page.waitForResponse(/revoke/), page.locator('.modal.active .ok').click()]);
    expect(await stack.api('GET', `${path}&force_refresh=true`)).toMatchObject({
      status: 424,
      body: { error: { code: 'invalid_credentials' } },
    });
    expect((await connectionOf('first')).errors).toMatchObject([{ type: 'auth' }]);
  });

  test('a user types an access token, which Gitea checks', async () => {
    const integration = {
      provider: 'gitea-pat',
      unique_key: 'typed',
      display_name: 'By token',
      integration_config: { baseUrl: gitea.url },
    };
    await stack.call('POST', '/integrations', integration);
    const page = await openSession('second');
    await page.goto(`${page.url()}&integration=typed`);
    await page.getByLabel('Access token').fill('0'.repeat(40));
    await page.getByRole('button', { name: 'Connect' }).click();
    expect(await page.getByRole('alert').textContent()).toContain('status 401');
    await page.getByLabel('Access token').fill(gitea.token);
    await page.getByRole('button', { name: 'Connect' }).click();
    await page.getByRole('heading', { name: 'By token is connected' }).waitFor();

    const headers = { 'provider-config-key': 'typed', 'connection-id': (await connectionOf('second')).connection_id };
    expect(await stack.call('GET', '/proxy/user', undefined, headers)).toMatchObject({ login: gitea.username });
  });

  test("from Gitea's own OpenAPI file, generate:sync, deploy and run store its issues with no edit", async () => {
    const titles = Array.from({ length: 55 }, (_, index) => `Issue ${index}`);
    await gitea.api('POST', '/user/repos', { name: 'busy' });
    await gitea.api('POST', '/user/repos', { name: 'quiet' });
    await gitea.api('PATCH', '/repos/tester/quiet', { has_issues: false, has_pull_requests: false });
    for (const title of titles)
      await gitea.api('POST', '/repos/tester/busy/issues', { title, closed: title === 'Issue 7' });

    const cwd = makeFolder({ 'swagger.json': await (await fetch(`${gitea.url}/swagger.v1.json`)).text() });
    const cli = async (...args: string[]) => expect(await stack.cli(args, { cwd })).toMatchObject({ code: 0 });
    await cli('generate:sync', 'swagger.json', '--path', '/repos/{owner}/{repo}/issues');
    await cli('deploy', 'dev', '--integration', 'gitea');
    await stack.connect('gitea', 'generated', {
      provider: 'gitea-openapi',
      integration: { integration_config: { baseUrl: gitea.url } },
      credentials: { type: 'API_KEY', apiKey: gitea.token },
    });
    const stored = async () => (await stack.records('gitea', 'generated', 'Issue')).map(({ title }) => title).sort();
    await cli('run', 'issues', 'generated');
    expect(await stored()).toEqual([...titles, ...'abcde'].sort());

    await gitea.api('PATCH', '/repos/tester/busy/issues/1', { title: 'Renamed' });
    const run = await stack.runSync('gitea', 'generated', 'issues');
    expect(run).toMatchObject({
      status: 'succeeded',
      incremental: true,
      doubts: [],
      counts: { Issue: { updated: 1, deleted: 0 } },
    });
    expect(await stored()).toContain('Renamed');
  });
}
