import type { Knex } from 'knex';

/** What a field rule's rewrite put into `run_ref`, before it left the record's author alone. */
const BY_RULE = -2;

/** Where a record that a field rule has rewritten last really changed; see engine/store/db/record-columns.ts. */
export async function up(knex: Knex): Promise<void> {
  await knex.raw('alter table records add column news_position bigint');
  if (await knex('field_rules').first('id'))
    await knex.raw('update records set news_position = 0 where run_ref = ?', [BY_RULE]);
}
