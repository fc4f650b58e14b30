import { execFile } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { envWithoutSettings, untilReady } from '../../apps/cli/subprocess';
import { PACKAGE_ROOT } from '../../engine/support/paths';
import { findFreePort } from '../../engine/support/ports';
import { spawnTied, type TiedProcess } from '../../engine/support/tied-process';
import { reply, startSource, type Source } from '../support/source';
import { actionSource, makeFolder, syncSource, writeFiles } from './project';

const INSTALL_TIMEOUT_MS = 600_000;
const GITHUB = 'https://api.github.com';

const page = readFileSync(join(PACKAGE_ROOT, 'docs/tutorial.md'), 'utf8');
const [install, ...steps] = [...page.matchAll(/```sh\n([^`]*)```(?:\s*```text\n([^`]*)```)?/g)].map(
  ([, script, output = '']) => ({ script, output }),
);
const parent = makeFolder();
const folder = join(parent, 'functions');
// What npm tells its scripts about this checkout must not reach the other project.
const inherited = Object.entries(envWithoutSettings()).filter(
  ([name]) => !/^(npm_(?!config_(registry|cache|userconfig))|NODE_PATH$|INIT_CWD$)/.test(name),
);
const env: NodeJS.ProcessEnv = {
  ...Object.fromEntries(inherited),
  NO_COLOR: '1',
  NODE_EXTRA_CA_CERTS: process.env.CERTIFICATES_FOR_DOWNLOADS,
  PATH: `${join(folder, 'node_modules/.bin')}${delimiter}${process.env.PATH}`,
};
let github: Source;
let up: TiedProcess | undefined;

async function shell(script: string, cwd = folder, more = {}) {
  const { stdout } = await promisify(execFile)('bash', ['-ec', `exec 2>&1\n${script}`], {
    cwd,
    env: { ...env, ...more },
  }).catch((error) => {
    throw new Error(`${script}\nfailed:\n${error.stdout}`);
  });
  return stdout;
}

beforeAll(async () => {
  const issues = [1, 2, 3].map((number) => ({ id: 100 + number, number, title: `Issue ${number}`, state: 'open' }));
  github = await startSource(({ path, query }) => {
    if (path.endsWith('/1')) return issues[0];
    return query.page
      ? issues.slice(2)
      : reply(200, issues.slice(0, 2), { link: `<${github.url}${path}?page=2>; rel="next"` });
  });
  for (const name of ['PORT', 'EMBEDDED_TEMPORAL_PORT', 'EMBEDDED_TEMPORAL_UI_PORT'])
    env[`SYNCLINE_${name}`] = String(await findFreePort());

  await shell(`npm pack --pack-destination '${parent}'`, PACKAGE_ROOT);
  // Where no prebuilt SQLite can be downloaded, its install script compiles for minutes. This checkout has the result.
  await shell(install.script, parent, {
    npm_config_ignore_scripts: 'true',
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
  });
  const binary = 'build/Release/better_sqlite3.node';
  cpSync(
    join(dirname(createRequire(__filename).resolve('better-sqlite3/package.json')), binary),
    join(folder, 'node_modules/better-sqlite3', binary),
  );
}, INSTALL_TIMEOUT_MS);

afterEach(() => up?.stop('SIGTERM'));
afterAll(() => github?.stop());

test('the tutorial works from the installed tarball, and prints what it says', async () => {
  expect(steps.length).toBeGreaterThan(6);
  for (const { script, output } of steps) {
    if (script === 'syncline up\n') {
      up = await untilReady(spawnTied(join(folder, 'node_modules/.bin/syncline'), ['up'], { cwd: folder, env }), 'up');
      continue;
    }
    const printed = await shell(script.replaceAll(GITHUB, github.url));
    for (const part of output.split(/\n|\.\.\./)) expect(printed).toContain(part.trim());
    const connections = join(folder, 'connections.json');
    writeFileSync(connections, readFileSync(connections, 'utf8').replace(GITHUB, github.url));
  }
  const { records } = JSON.parse(await shell('syncline records Issue demo --json'));
  expect(records.map(({ title }: any) => title)).toEqual(['Issue 1', 'Issue 2', 'Issue 3']);
});

test('the entry points load, and have types, from ES modules and from CommonJS', async () => {
  const source = `import { createSync, type NangoSync } from 'syncline';
    import { SynclineClient } from 'syncline/client';
    import { NangoSyncMock } from 'syncline/test';
    import { start } from 'syncline/embed';
    import { runSync } from 'syncline/workflows';
    export const mock = (): NangoSync => new NangoSyncMock({ dirname: '.', name: 'a' });
    // @ts-expect-error The options are missing.
    export const sync = () => createSync({});
    // @ts-expect-error So are these.
    export const client = () => new SynclineClient({});
    // @ts-expect-error A port is a number.
    export const embed = () => start({ port: '1' });
    // @ts-expect-error The names are missing.
    export const child = () => runSync({ sync: 'a' }, { taskQueue: 'q' });
    console.log([createSync, SynclineClient, NangoSyncMock, start, runSync].map((value) => typeof value).join());`;
  const compilerOptions = { module: 'node16', target: 'es2022', strict: true, skipLibCheck: true, types: ['node'] };
  writeFiles(folder, { 'use/a.mts': source, 'use/b.cts': source, 'use/tsconfig.json': { compilerOptions } });
  expect(await shell('tsc -p use && node use/a.mjs && node use/b.cjs')).toBe(
    'function,function,function,function,function\n'.repeat(2),
  );
});

test('syncline/api refuses a wrong model, input or route, from ES modules and from CommonJS', async () => {
  const project = join(folder, 'typed');
  const source = `import { createClient } from 'syncline/api';
    import type { Functions } from './syncline-functions.js';
    const client = createClient<Functions>({ url: 'http://127.0.0.1:3003', key: 'unused' });
    export const right = async () => [client.changes('Pet'), client.connection('shop', 'a').runAction('feed', { grams: 1 })];
    export const ids = async (): Promise<string[]> => (await client.request('GET /v1/runs')).runs.map((run) => run.id);
    // @ts-expect-error
    export const model = () => client.changes('Pets');
    // @ts-expect-error
    export const input = () => client.connection('shop', 'a').runAction('feed', { grams: '1' });
    // @ts-expect-error
    export const route = () => client.request('GET /v1/rums');
    console.log(typeof client.changes);`;
  const compilerOptions = { module: 'node16', target: 'es2022', strict: true, types: [] };
  writeFiles(project, {
    'index.ts': "import './shop/syncs/pets.js';\nimport './shop/actions/feed.js';\n",
    'shop/syncs/pets.ts': syncSource(),
    'shop/actions/feed.ts': actionSource().replace('input: z.any()', 'input: z.object({ grams: z.number() })'),
    'a.mts': source,
    'b.cts': source,
    'package.json': { type: 'commonjs' },
    'tsconfig.json': { compilerOptions, files: ['a.mts', 'b.cts'] },
  });
  const printed = await shell('syncline generate:types && tsc -p . && node a.mjs && node b.cjs', project);
  expect(printed).toBe('Wrote syncline-functions.ts\nfunction\nfunction\n');
});
