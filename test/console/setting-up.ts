/** Part of journeys.test.ts, whose stack it shares. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { APP, OAUTH_PROVIDERS, startOAuthServer } from '../auth/oauth-server';
import { button, dialog, expectToFit, link, see, seeText, type World } from './harness';

/** The path of a file that adds the OAuth provider `acme`. */
export function useProvidersFile(): string {
  const folder = mkdtempSync(join(tmpdir(), 'syncline-console-'));
  writeFileSync(join(folder, 'providers.yaml'), OAUTH_PROVIDERS);
  afterAll(() => rmSync(folder, { recursive: true }));
  return join(folder, 'providers.yaml');
}

export function testSettingUp(world: World) {
  test('connects by basic auth with a base URL, and keeps the spaces of a password alone', async () => {
    await world.stack.call('POST', '/integrations', { provider: 'private-api-basic', unique_key: 'plain' });
    const page = await world.open('/integrations/plain');
    await button(page, 'New connection').click();
    await page.getByLabel('Connection id').fill('basic');
    await page.getByLabel('Base URL').fill(` ${world.source.url} `);
    await page.getByLabel(/^User ?name/).fill('ada ');
    await page.getByLabel(/^Password/).fill(' open sesame ');
    await expectToFit(page, 'basic');
    await button(page, 'Continue').click();
    await seeText(dialog(page), 'No sync or pipeline is deployed for plain, so nothing will run.');
    expect(await world.stack.call('GET', '/connections/basic?provider_config_key=plain')).toMatchObject({
      connection_config: { baseUrl: world.source.url },
      credentials: { username: 'ada', password: ' open sesame ' },
    });
  });

  test('connects by OAuth, and the last page of the flow still says so when it is reloaded', async () => {
    const provider = await startOAuthServer();
    try {
      world.origins.push(provider.url);
      const integration = { provider: 'acme', credentials: APP, integration_config: { baseUrl: provider.url } };
      await world.stack.call('POST', '/integrations', { ...integration, unique_key: 'granted' });
      const page = await world.open('/integrations/granted');
      await button(page, 'New connection').click();
      await page.getByLabel('Connection id').fill('grantor');
      await see(page.getByLabel('Credentials'));
      await button(page, 'Continue').click();
      const hosted = await world.visit((await link(page, 'Open the link').getAttribute('href'))!);
      await hosted.getByRole('button').click();
      await seeText(hosted, 'Acme is connected');
      await hosted.reload();
      expect(await hosted.getByRole('heading').textContent()).toBe('Acme is connected');
      await expectToFit(hosted, 'oauth-reloaded');
      await seeText(dialog(page), 'grantor is connected to granted');
    } finally {
      await provider.stop();
    }
  });
}
