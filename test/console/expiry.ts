/** Part of sign-in.test.ts, on SQLite, and of pipelines.test.ts, on Postgres behind HTTPS. */
import { parseSettings } from '../../engine/model/settings';
import { using } from '../../engine/store/admin/backup';
import { waitFor } from '../support/wait';
import { link, see, seeText, type World } from './harness';

export function testExpiry(world: World) {
  test('a link lasts an hour, and a session seven days', async () => {
    const change = (work: (tokens: any) => Promise<any>) =>
      using(parseSettings(world.stack.env), {}, (db) => work(db.knex('console_tokens')));
    // Another test needs the link that `syncline up` printed.
    const earlier = await change((tokens) => tokens.pluck('token_hash'));
    const age = (hours: number) =>
      change((tokens) => tokens.whereNotIn('token_hash', earlier).decrement('expires_at', hours * 3_600_000));
    const makeLink = async () => (await world.stack.call('POST', '/v1/console/links')).url;
    const [early, late] = [await makeLink(), await makeLink()];
    await age(0.9);
    const page = await world.visit(early);
    await see(link(page, 'Overview'));
    await age(0.1);
    await seeText((await world.visit(late)).getByRole('alert'), 'The link has been used or has expired');

    await age(7 * 24 - 0.2);
    await page.reload();
    await see(link(page, 'Overview'));
    const [{ name, value }] = await page.context().cookies();
    await age(0.1);
    await page.reload();
    await seeText(page, 'Sign in to dev');
    const headers = { authorization: undefined, cookie: `${name}=${value}`, 'syncline-environment': 'dev' };
    const ask = () => world.stack.api('PATCH', '/v1/environment', {}, headers);
    await waitFor('the API to refuse it', async () => (await ask()).body.error?.code === 'session_ended');
    world.expectErrors(/status of 401/);
  });
}
