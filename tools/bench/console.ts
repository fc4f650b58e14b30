/** `npm run bench:console -- [--connections n] [--postgres]`: the reads behind the console's pages, on a large store. */
import { loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import type { Knex } from 'knex';
import { parseSettings } from '../../engine/model/settings';
import { using } from '../../engine/store/admin/backup';
import { splitChunks } from '../../engine/store/db/sql';
import type { Db } from '../../engine/store/db/db';
import { PROBLEMS } from '../../engine/store/runs/health';
import { startStack, type Stack } from '../../test/support/stack';
import { check, median, timed } from './case';
import { MACHINE } from './machine';

const HOUR_MS = 3_600_000;
const SYNCS = ['contacts', 'deals', 'tickets'];
/** Of each sync, which makes a day. */
const RUNS = 8;
const PERIOD_HOURS = 24 / RUNS;
/** One connection in this many has syncs whose latest run failed, and another has syncs that are running. */
const UNUSUAL_EVERY = 100;
const RECORDS = 500;
const PAGE_ROWS = 50;
const REPEATS = 7;

const syncSource = (name: string): string => `import { createSync } from 'syncline';
import { z } from 'zod';
export default createSync({
  description: '${name}', frequency: 'every ${PERIOD_HOURS} hours', models: { ${name}: z.object({ id: z.string() }) },
  exec: async () => {},
});`;

async function seedConnections({ knex, cipher }: Db, count: number, now: number): Promise<void> {
  const [{ id: integrationRef }] = await knex('integrations');
  const rows = Array.from({ length: count }, (_, index) => {
    const endUser = { id: `user-${index}`, display_name: `Company ${index}`, email: `ops@company-${index}.example` };
    return {
      ...{ integration_ref: integrationRef, connection_id: `customer-${index}`, state: 'active' },
      ...{ authorized_at: now, created_at: now, updated_at: now, end_user_id: endUser.id },
      search_text: [`customer-${index}`, ...Object.values(endUser)].join('\n').toLowerCase(),
      profile_sealed: cipher.sealJson({ tags: {}, endUser, webhookUrlOverride: null }),
      credentials_sealed: cipher.sealJson({ type: 'NONE' }),
      config_sealed: cipher.sealJson({}),
    };
  });
  for (const chunk of splitChunks(rows, 200)) await knex('connections').insert(chunk);
  await knex.raw(`insert into syncs (connection_ref, name, variant, paused, run_due, started_at, schedule_pending)
    select c.id, f.name, 'base', 0, 0, ${now - 48 * HOUR_MS}, 0 from connections c, deployed_functions f order by 1, 2`);
  await knex.raw(`insert into datasets (connection_ref, variant, model, live_count)
    select connection_ref, variant, name, ${RECORDS} from syncs`);
}

/** Each period has one run of every sync, spread evenly over it. One run in ten changes records. */
async function seedRuns({ knex, cipher }: Db, syncs: number, now: number): Promise<void> {
  const periodMs = PERIOD_HOURS * HOUR_MS;
  for (let age = RUNS; age > 0; age--) {
    const end = `${now - age * periodMs} + cast(s.id as bigint) * ${periodMs} / ${syncs}`;
    const updated = `case when (s.id + ${age}) % 10 = 0 then s.id % 97 else 0 end`;
    await knex.raw(`insert into runs (id, kind, connection_ref, sync_ref, name, variant, function_ref, workflow_id,
        status, queued_at, started_at, finished_at, pages, models, counts)
      select 'run-${age}-' || s.id, 'sync', s.connection_ref, s.id, s.name, s.variant, f.function_ref,
        'dev/crm/customer-' || s.connection_ref || '/' || s.name || '/${age}', 'succeeded', ${end} - 900, ${end} - 800,
        ${end}, 5, '["' || s.name || '"]', '{"' || s.name || '":{"added":0,"updated":' || ${updated} || ',"deleted":0}}'
      from syncs s join deployed_functions f on f.name = s.name order by s.id`);
  }
  await knex.raw(`insert into sync_states (sync_ref, connection_ref, latest_run_ref, last_success_at, last_whole_at, last_tried_at, last_sync_date)
    select sync_ref, connection_ref, max(ref), max(finished_at), max(finished_at), max(finished_at), max(started_at)
    from runs group by sync_ref, connection_ref`);
  const latestRuns = (remainder: number): Knex.QueryBuilder => {
    const states = knex('sync_states').whereRaw(`connection_ref % ${UNUSUAL_EVERY} = ${remainder}`);
    return knex('runs').whereIn('ref', states.select('latest_run_ref'));
  };
  const failure = cipher.sealJson({ kind: 'script_http_error', message: 'HTTP 500' });
  await latestRuns(0).update({ status: 'failed', failure_sealed: failure });
  await knex('sync_states')
    .whereRaw(`connection_ref % ${UNUSUAL_EVERY} = 0`)
    .update({ failed_run_id: knex.raw('(select id from runs where ref = latest_run_ref)') });
  await latestRuns(1).update({ status: 'running', finished_at: null });
  // Or most of the running ones would be late.
  await knex('syncs').whereRaw(`connection_ref % ${UNUSUAL_EVERY} = 1`).update({ frequency_override: 'every day' });
}

/** Straight into the tables, which is far quicker than the API. No sync gets a Temporal Schedule. */
async function seed(stack: Stack, connections: number): Promise<void> {
  await stack.call('POST', '/integrations', { provider: 'unauthenticated', unique_key: 'crm' });
  await stack.deploy(Object.fromEntries(SYNCS.map((name) => [`crm/syncs/${name}.ts`, syncSource(name)])));
  await using(parseSettings(stack.env), {}, async (db) => {
    db.cipher.keyId = (await db.knex('store_info').first('key_id'))!.key_id;
    const now = Date.now();
    await db.transact(async (db) => {
      await seedConnections(db, connections, now);
      await seedRuns(db, connections * SYNCS.length, now);
    });
    // As autovacuum would have.
    if (db.dialect === 'postgres') await db.knex.raw('vacuum analyze');
  });
}

/** A page of the console: the calls that it makes at once, the first of which must answer with this many rows. */
type Screen = [name: string, list: string, rows: number, ...paths: string[]];

function listScreens(connections: number): Screen[] {
  const last = (rows: number): string => `limit=${PAGE_ROWS}&page=${Math.ceil(rows / PAGE_ROWS) - 1}`;
  const onLast = (rows: number): number => rows % PAGE_ROWS || PAGE_ROWS;
  const [first, syncs] = [`limit=${PAGE_ROWS}`, connections * SYNCS.length];
  const problems = `/v1/overview/syncs?health=${PROBLEMS.join()}&limit=8`;
  const owner = `provider_config_key=crm&connection_id=customer-${connections - 1}`;
  return [
    ['Overview: statuses', 'syncs', 8, problems, '/v1/overview', '/v1/overview/pipelines'],
    ['Overview: the plot of a day', 'buckets', 48, '/v1/overview/activity?range=24h'],
    ['Connections: first page', 'connections', PAGE_ROWS, `/connections?${first}`],
    ['Connections: last page', 'connections', onLast(connections), `/connections?${last(connections)}`],
    ['Connections: a search that finds one', 'connections', 1, `/connections?${first}&search=company-7.example`],
    ['Connections: a search that finds all', 'connections', PAGE_ROWS, `/connections?${first}&search=company`],
    ['Syncs: first page', 'syncs', PAGE_ROWS, `/v1/overview/syncs?${first}`],
    ['Syncs: last page', 'syncs', onLast(syncs), `/v1/overview/syncs?${last(syncs)}`],
    ['Syncs: a search that finds one', 'syncs', SYNCS.length, `/v1/overview/syncs?${first}&search=company-7.example`],
    ['Held deletions', 'syncs', 0, '/v1/overview/syncs?health=held&limit=10'],
    ['Runs: first page', 'runs', 25, '/v1/runs?limit=25'],
    ['Runs: of an integration', 'runs', 25, '/v1/runs?limit=25&provider_config_key=crm'],
    ['Runs: a status that none has', 'runs', 0, '/v1/runs?limit=25&status=cancelled'],
    ['A connection', 'syncs', SYNCS.length, `/v1/overview/syncs?${owner}`, `/v1/runs?limit=25&${owner}`],
  ];
}

async function measure(stack: Stack, [name, list, rows, ...paths]: Screen): Promise<void> {
  const load = async (): Promise<void> => {
    const [answer]: Record<string, unknown[]>[] = await Promise.all(paths.map((path) => stack.call('GET', path)));
    check(`the rows of "${name}"`, answer[list].length, rows);
  };
  const times: number[] = [];
  while (times.length <= REPEATS) times.push(await timed(load));
  const [first, ...later] = times;
  console.log(`| ${name} | ${first.toFixed(0)} | ${median(later).toFixed(0)} |`);
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: { connections: { type: 'string', default: '10000' }, postgres: { type: 'boolean', default: false } },
  });
  const connections = Number(values.connections);
  if (!Number.isInteger(connections) || connections < 1000) {
    console.error('Usage: npm run bench:console -- [--connections n] [--postgres], where n is at least 1000');
    process.exit(1);
  }
  console.log(MACHINE);
  // Reconciling would end the running runs, which have no workflow.
  const env = { SYNCLINE_RECONCILE_MS: String(HOUR_MS) };
  const stack = await startStack({ database: values.postgres ? 'postgres' : 'sqlite', split: true, workers: 0, env });
  try {
    await seed(stack, connections);
    const syncs = connections * SYNCS.length;
    console.log(`${connections} connections, ${syncs} syncs, ${syncs * RUNS} runs\n`);
    console.log(`| Page | First, ms | Median of the next ${REPEATS}, ms |\n| --- | --- | --- |`);
    for (const screen of listScreens(connections)) await measure(stack, screen);
    const { counts } = await stack.call('GET', '/v1/overview/syncs?limit=1');
    check('the failing syncs', counts.failing, Math.floor(connections / UNUSUAL_EVERY) * SYNCS.length);
    check('the running syncs', counts.running, Math.ceil(connections / UNUSUAL_EVERY) * SYNCS.length);
    check('the current syncs', counts.current, syncs - counts.failing - counts.running);
    console.log(`\nLoad ${loadavg()[0].toFixed(1)}.`);
  } finally {
    await stack.stop();
  }
}

void main();
