import fc from 'fast-check';
import { fromRecordedBody, toRecordedBody } from '../../apps/cli/authoring/recordings/bodies';
import { parseLosslessJson } from '../../engine/providers/json';
import { SEED } from './support';

const parseExactly = (text: string) => parseLosslessJson(text, JSON.parse, { exact: true });
function isRounded(text: string) {
  const onRounded = jest.fn();
  parseLosslessJson(text, JSON.parse, { onRounded });
  return onRounded.mock.calls.length > 0;
}

test.each(['-0.1234567890123456789', '9007199254740993.5', '1.234567890123456789E+5', '1e400', '1e-400'])(
  '%s is kept as it was written',
  (number) => expect(parseExactly(`{"a": [${number} ]}`)).toEqual({ a: [number] }),
);

test.each([
  '12.500000000000000000',
  '0.30000000000000004',
  '0.000000000000000001',
  '1E3',
  '"a 0.1234567890123456789"',
  '9007199254740993',
])('%s loses nothing', (value) =>
  expect([parseExactly(`[${value}]`), isRounded(`[${value}]`)]).toEqual([parseLosslessJson(`[${value}]`), false]),
);

test.each(['{0.1234567890123456789:1}', '[00.1234567890123456789]'])('%s is still not JSON', (text) => {
  expect(() => parseExactly(text)).toThrow(/JSON/);
});

test('any decimal keeps its digits, and is reported just when it would not', () => {
  const digits = fc.stringMatching(/^[0-9]{0,12}$/);
  fc.assert(
    fc.property(digits, digits, fc.nat(20), (whole, fraction, indent) => {
      const number = `1${whole}.${fraction}1`;
      const text = `[${' '.repeat(indent)}${number}]`;
      expect(String(parseExactly(text))).toBe(number);
      expect(isRounded(text)).toBe(String(Number(number)) !== number);
    }),
    { seed: SEED, numRuns: 1000 },
  );
});

test('a recording keeps the digits', () => {
  const request = { method: 'GET', endpoint: '/', numbers: 'exact' as const };
  const response = { status: 200, statusText: '', headers: {}, url: '', body: Buffer.from('[0.1234567890123456789]') };
  expect(String(fromRecordedBody(request, toRecordedBody(request, response)))).toContain('"0.1234567890123456789"');
});

test('megabytes of digits and dashes in a text are read once, and the number after them is still kept', () => {
  const text = '-1111111111111111'.repeat(200_000);
  expect(parseLosslessJson(`["${text}",9007199254740993]`)).toEqual([text, '9007199254740993']);
});
