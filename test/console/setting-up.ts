/** Part of journeys.test.ts, whose stack it shares. */
import { generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeForm } from '../../engine/auth/form';
import { findMode } from '../../engine/auth/modes';
import { loadCatalogue } from '../../engine/providers/catalogue';
import { APP, OAUTH_PROVIDERS, startOAuthServer } from '../auth/oauth-server';
import { button, dialog, expectToFit, link, see, seeText, type World } from './harness';

const SAMPLES = {
  app_link: 'https://example.test/app',
  private_key: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs8', format: 'pem' }),
};

const fillRequired = (fields: any[]) =>
  Object.fromEntries(
    fields.filter(({ optional }) => !optional).map(({ name, example = '1' }) => [name, SAMPLES[name] ?? example]),
  );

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

  test('a new connection does not overwrite one that took its id a moment before', async () => {
    await world.stack.call('POST', '/integrations', { provider: 'private-api-bearer', unique_key: 'raced' });
    const page = await world.open('/integrations/raced');
    await page.route('**/connections', async (route) => {
      const credentials = { type: 'API_KEY', apiKey: 'theirs' };
      await world.stack.call('POST', '/connections', { ...route.request().postDataJSON(), credentials });
      await route.continue();
    });
    await button(page, 'New connection').click();
    await page.getByLabel('Connection id').fill('acme');
    await page.getByLabel('Base URL').fill(world.source.url);
    await dialog(page).locator('input[type=password]').fill('ours');
    await button(page, 'Continue').click();
    await seeText(page.getByRole('alert'), 'The connection acme has changed');
    world.expectRefusals(409);
    const stored = await world.stack.call('GET', '/connections/acme?provider_config_key=raced');
    expect(stored.credentials.apiKey).toBe('theirs');
  });

  test("a connection goes on following its integration's value unless it is given another", async () => {
    const { call } = world.stack;
    const integration_config = { baseUrl: world.source.url };
    await call('POST', '/integrations', { provider: 'private-api-bearer', unique_key: 'shared', integration_config });
    for (const [id, own] of Object.entries({ follows: undefined, differs: `${world.source.url}/v2` })) {
      const page = await world.open('/integrations/shared');
      await button(page, 'New connection').click();
      await page.getByLabel('Connection id').fill(id);
      expect(await page.getByLabel('Base URL').inputValue()).toBe(world.source.url);
      if (own) await page.getByLabel('Base URL').fill(own);
      await page.locator('[name="credentials.apiKey"]').fill('key');
      await button(page, 'Continue').click();
      await seeText(dialog(page), `${id} is connected`);
      expect((await call('GET', `/connections/${id}?provider_config_key=shared`)).connection_config.baseUrl).toBe(own);
    }
  });

  test("every auth mode's form has the fields and defaults of its provider's entry", async () => {
    const { call, home } = world.stack;
    const entries = loadCatalogue({ home })
      .search('')
      .filter(({ auth_mode }) => findMode(auth_mode));
    const forms = entries.map((provider) => ({
      provider: provider.name,
      ...describeForm(provider, fillRequired(describeForm(provider).integration_config)),
    }));
    const chosen = [...new Map(forms.map((form) => [form.auth_mode, form])).values()];
    expect(chosen.length).toBeGreaterThan(10);
    for (const { provider, auth_mode: type, app, integration_config } of chosen) {
      const credentials = app.every(({ optional }) => optional) ? undefined : { type, ...fillRequired(app) };
      const fields = { provider, credentials, integration_config: fillRequired(integration_config) };
      await call('POST', '/integrations', { ...fields, unique_key: `mode-${type}` });
    }

    const page = await world.open('/connections');
    await button(page, 'New connection').click();
    for (const form of chosen) {
      await dialog(page).getByLabel('Integration').selectOption(`mode-${form.auth_mode}`);
      await page.locator(`[name=type][value=${form.auth_mode}]`).waitFor({ state: 'attached' });
      await page.locator('[name=way]').selectOption('here');
      const shown = await page.evaluate(
        `[...document.querySelectorAll('[name^="connection_config."], [name^="credentials."]')].map((each) => [each.name, each.value])`,
      );
      const fields = ['connection_config', 'credentials'].flatMap((group) =>
        form[group].map(({ name, default_value = '' }) => [`${group}.${name}`, String(default_value)]),
      );
      expect([form.provider, shown]).toEqual([form.provider, fields]);
      await expectToFit(page, `mode-${form.auth_mode}`);
    }
    await page.close();
    for (const { auth_mode } of chosen) await call('DELETE', `/integrations/mode-${auth_mode}`);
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
