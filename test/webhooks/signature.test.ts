import { createHmac } from 'node:crypto';
import { loadCatalogue } from '../../engine/providers/catalogue';
import { parsePayload } from '../../apps/server/incoming-webhooks/payload';
import { checkSignature } from '../../apps/server/incoming-webhooks/signature';

const BODY = '{"text": "café ${timestamp}"}';
const URL = 'https://sync.example.com/webhook/a/b?x=1';
const hmac = (text: string, encoding: 'hex' | 'base64' = 'hex') =>
  createHmac('sha256', 'key').update(text).digest(encoding);
const seconds = (time: number) => String(Math.floor(time / 1000));

const SIGNERS: Record<string, (time: number) => Record<string, string>> = {
  github: () => ({ 'x-hub-signature-256': `sha256=${hmac(BODY)}` }),
  shopify: () => ({ 'x-shopify-hmac-sha256': hmac(BODY, 'base64') }),
  slack: (time) => ({
    'x-slack-request-timestamp': seconds(time),
    'x-slack-signature': `v0=${hmac(`v0:${seconds(time)}:${BODY}`)}`,
  }),
  stripe: (time) => ({
    'stripe-signature': `t=${seconds(time)},v1=${hmac('old')},v1=${hmac(`${seconds(time)}.${BODY}`)}`,
  }),
  hubspot: (time) => ({
    'x-hubspot-request-timestamp': String(time),
    'x-hubspot-signature-v3': hmac(`POST${URL}${BODY}${time}`, 'base64'),
  }),
};

function check(provider: string, { time = Date.now(), body = BODY, secret = 'key' } = {}) {
  const arrival = {
    method: 'POST',
    url: URL,
    headers: SIGNERS[provider](time),
    query: {},
    bytes: Buffer.from(body),
    payload: {},
  };
  return () => checkSignature(loadCatalogue().require(provider).webhook!.signature!, secret, arrival);
}

test.each(Object.keys(SIGNERS))(
  "%s's signature passes, but not for another body, another secret or none",
  (provider) => {
    expect(check(provider)).not.toThrow();
    expect(check(provider, { body: `${BODY} ` })).toThrow('signature is wrong');
    expect(check(provider, { secret: 'other' })).toThrow('signature is wrong');
    expect(check(provider, { secret: '' })).toThrow('The integration has no');
  },
);

test.each(['slack', 'stripe', 'hubspot'])('an old delivery from %s is refused', (provider) => {
  expect(check(provider, { time: Date.now() - 600_000 })).toThrow('timestamp');
});

test.each([
  ['\ufeff{"id":9007199254740993}', 'application/json', { id: '9007199254740993' }],
  ['payload=%7B%22a%22%3A1%7D', 'application/x-www-form-urlencoded', { a: 1 }],
  ['a=1&b=x+y', 'application/x-www-form-urlencoded', { a: '1', b: 'x y' }],
  ['{"a":1}', 'application/x-www-form-urlencoded', { a: 1 }],
  ['<xml/>', 'text/xml', '<xml/>'],
  ['<xml/>', 'application/json', undefined],
])('the body %s', async (text, type, payload) => {
  expect(await parsePayload(Buffer.from(text), type)).toEqual(payload);
});
