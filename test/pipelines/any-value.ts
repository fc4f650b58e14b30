/** Values of every type, as APIs spell them, through a connector, a pipeline, the mirror and the export. */
import fc from 'fast-check';
import { parse } from 'csv-parse/sync';
import { startSource } from '../support/source';
import type { Stack } from '../support/stack';
import type { TestDatabase } from './databases';
import { pipelineApi } from './stack-support';
import { entity } from './system';

/** `json` is what the API sends, and `means` its value, in the form in which `READERS` give it. */
type Sample = { json: string; means: unknown };
const sample = (sent: unknown, means: unknown = sent): Sample => ({ json: JSON.stringify(sent), means });
const oneOf = (...samples: Sample[]) => fc.constantFrom(...samples);
const blank = oneOf(sample(null), sample('', null));
const trimZeros = (text: unknown) =>
  String(text)
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '');

const times = fc.integer({ min: 1e9, max: 4e9 }).chain((seconds) => {
  const date = new Date(seconds * 1000);
  const [iso, shifted] = [date, new Date(+date + 7_200_000)].map((each) => each.toISOString().slice(0, 19));
  const spellings = [`${iso}Z`, iso.replace('T', ' '), `${shifted}+0200`, seconds, `${seconds}`, +date];
  return oneOf(...[...spellings, date.toUTCString(), `/Date(${+date})/`].map((sent) => sample(sent, +date)));
});

const VALUES: Record<string, fc.Arbitrary<Sample>> = {
  string: fc
    .oneof(
      fc.string({ unit: 'grapheme' }),
      fc.constantFrom('007', '1.10', '=1+1', '-5', 'null', 'a\0b', 'x\ud83d', 'a,"b"\r\n'),
    )
    .map((text) => sample(text)),
  integer: fc.oneof(
    blank,
    fc.bigInt(-(2n ** 65n), 2n ** 65n).chain((n) => oneOf({ json: `${n}`, means: `${n}` }, sample(`${n}`))),
  ),
  decimal: fc.oneof(
    blank,
    fc
      .stringMatching(/^-?[1-9]\d{0,19}\.\d{1,12}$/)
      .chain((text) => oneOf({ json: text, means: trimZeros(text) }, sample(text, trimZeros(text)))),
  ),
  double: fc.oneof(
    blank,
    fc.double({ noNaN: true, min: -1e15, max: 1e15 }).map((n) => sample(n + 0)),
  ),
  boolean: oneOf(
    ...[true, 'true', 1, 'Yes', 'T'].map((sent) => sample(sent, true)),
    ...[false, 0, 'no'].map((sent) => sample(sent, false)),
    sample('', null),
  ),
  datetime: fc.oneof(blank, times, times, oneOf(sample('0000-00-00 00:00:00', null))),
  object: fc
    .dictionary(fc.string(), fc.oneof(fc.integer(), fc.string({ unit: 'grapheme' })))
    .map((value) => sample({ ...value })),
};
const READERS: Record<string, (cell: any) => unknown> = {
  string: (cell) => cell,
  integer: String,
  decimal: trimZeros,
  double: Number,
  boolean: Boolean,
  datetime: (cell) => +new Date(cell),
  object: (cell) => (typeof cell === 'string' ? JSON.parse(cell) : cell),
};
const TYPES = Object.keys(VALUES);
const CASES = TYPES.flatMap((type) =>
  fc.sample(VALUES[type], { seed: 13, numRuns: 40 }).map((each) => ({ type, ...each })),
).map((each, index) => ({ ...each, id: `r${index}`, field: `a_${each.type}` }));
const read = (type: string, cell: unknown) => (cell === null ? null : READERS[type](cell));

/** The API, and the files to deploy beside the SQL connector. */
export async function startValueSource() {
  const body = `[${CASES.map(({ id, field, json }) => `{"id":"${id}","${field}":${json}}`)}]`;
  const api = await startSource(() => body);
  const schema = entity(
    'Sample',
    TYPES.map((dataType) => ({ apiName: `a_${dataType}`, dataType })),
    { fullRead: true },
  );
  const fields = Object.fromEntries(
    ['id', ...TYPES.map((type) => `a_${type}`)].map((name) => [name, name === 'id' ? 'code' : name]),
  );
  const files = {
    'api/connector.ts': `import { createConnector } from 'syncline';
      export default createConnector({
        describe: () => [${JSON.stringify(schema)}],
        async read(nango) {
          const { data } = await nango.get({ endpoint: '${api.url}', numbers: 'exact' });
          return { records: data.map((values) => ({ id: values.id, values })) };
        },
      });`,
    'pipelines/items.ts': `import { createPipeline } from 'syncline';
      export default createPipeline({ source: { integration: 'api' }, destination: { integration: 'sql' }, autoStart: false,
        entities: [{ from: 'Sample', to: 'items', fields: ${JSON.stringify(fields)} }] });`,
  };
  return { files, stop: api.stop };
}

export async function checkValues(stack: Stack, dialect: string, { url, exec, all }: TestDatabase) {
  await exec(`create table items (id ${dialect === 'sqlite' ? 'integer' : 'serial'} primary key, code text, a_string text,
      a_integer bigint, a_decimal numeric, a_double double precision, a_boolean boolean, a_datetime timestamptz, a_object json)`);
  await stack.connect('api', dialect);
  await stack.connect('sql', dialect, { provider: 'sql', credentials: { type: 'API_KEY', apiKey: url } });
  const pipeline = await pipelineApi(stack, 'items', dialect);
  await pipeline.cycle();
  const { dead_letters } = await stack.call('GET', `${pipeline.path}/dead-letters?limit=200`);
  const cli = async (...args: string[]) =>
    (await stack.cli([args[0], 'Sample', dialect, '-i', 'api', ...args.slice(1)])).stdout;
  await cli('mirror', '--to', url, '--table', 'mirrored');

  const columns =
    'a_string, cast(a_integer as text) as a_integer, a_decimal, a_double, a_boolean, a_datetime, a_object';
  const byId = (rows: any[]) => new Map(rows.map((row) => [row.id, row]));
  const piped = byId(await all(`select code as id, ${columns} from items`));
  const mirrored = byId(await all(`select id, _syncline_unfit, ${columns} from mirrored`));
  const lines = byId(
    (await cli('records', '--format', 'jsonl'))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  );
  const table = byId(parse(await cli('records', '--format', 'csv'), { columns: true }));

  for (const { id, type, field, json, means } of CASES) {
    const stored = lines.get(id)[field];
    const isSetAside = dead_letters.some((letter) => letter.record_id === id && letter.reason.length > 0);
    if (!isSetAside) expect(['pipeline', json, read(type, piped.get(id)[field])]).toEqual(['pipeline', json, means]);
    const unfit = JSON.parse(mirrored.get(id)._syncline_unfit);
    if (unfit) expect(unfit).toEqual({ [field]: stored });
    else expect(['mirror', json, read(type, mirrored.get(id)[field])]).toEqual(['mirror', json, means]);
    if (/^-?\d/.test(json)) expect(trimZeros(stored)).toBe(trimZeros(json));
    else expect(stored).toEqual(JSON.parse(json));
    const { [field]: cell, _extra } = table.get(id);
    const text = typeof stored === 'string' ? stored : stored === null ? '' : JSON.stringify(stored);
    if (_extra) expect(JSON.parse(_extra)).toEqual({ [field]: stored });
    else expect(type === 'string' ? [text, `'${text}`] : [text]).toContain(cell);
  }
  // Only what a column really cannot hold is set aside.
  const types = new Set(dead_letters.map(({ record_id }) => CASES.find(({ id }) => id === record_id).type));
  expect([...types].sort()).toEqual(dialect === 'sqlite' ? ['decimal', 'integer', 'string'] : ['integer', 'string']);
}
