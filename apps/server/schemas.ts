/** The formats that several routes share. */
import { z } from 'zod';
import { ENTITY_SYNC_PREFIX } from '../../engine/model/entities';

const MAX_NAME_LENGTH = 255;
/** The most that an integer column of Postgres holds. */
export const MAX_INT32 = 2 ** 31 - 1;

const spelt = (pattern: RegExp, characters: string): z.ZodString =>
  z
    .string()
    .min(1, 'it must not be empty')
    .max(MAX_NAME_LENGTH, `it must have at most ${MAX_NAME_LENGTH} characters`)
    .regex(pattern, `it must consist of ${characters}`);

/** Such an id travels in headers, which drop outer spaces, and in paths, where `.` and `..` are not names. */
const carried = (schema: z.ZodString): z.ZodString =>
  schema
    .refine((id) => id === id.trim(), 'a header cannot carry a space at its start or end')
    .refine((id) => id !== '.' && id !== '..', 'a URL cannot carry it');

export const integrationKey = carried(spelt(/^[a-zA-Z0-9~:.@ _-]*$/, 'ASCII letters, digits, spaces and ~:.@_-'));
export const connectionId = carried(
  spelt(/^[a-zA-Z0-9 ,.;:=+~[\]|@${}"'\\/_-]*$/, 'ASCII letters, digits, spaces and ,.;:=+~[]|@${}"\'\\/_-'),
);
/** Of a provider, a function or a variant. */
export const name = spelt(/^[a-zA-Z0-9_-]*$/, 'ASCII letters, digits, _ and -');

/** Short text that every database stores and finds alike. */
export const shortText = z
  .string()
  .max(MAX_NAME_LENGTH, `it must have at most ${MAX_NAME_LENGTH} characters`)
  .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), 'it must not hold control characters');
export const modelName = shortText.min(1, 'it must not be empty');
/** The name of the sync that reads a connector's entity. */
export const entitySync = shortText.startsWith(ENTITY_SYNC_PREFIX);

export const jsonObject = z.record(z.string(), z.unknown());
export const stringMap = z.record(z.string(), z.string());
export const httpUrl = z.url({ protocol: /^https?$/, error: 'it must be an http:// or https:// URL' }).max(2048);
export const requestsPerSecond = z.number().positive().nullable();

/** A whole number in a query or a header. */
export const wholeNumber = (min: number, max = MAX_INT32): z.ZodCoercedNumber =>
  z.coerce
    .number('it must be a whole number')
    .int('it must be a whole number')
    .min(min, `it must be at least ${min}`)
    .max(max, `it must be at most ${max}`);
export const flag = z.stringbool('it must be true or false').meta({ type: 'boolean' });
/** A query parameter that may be repeated. */
export const repeated = <Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> =>
  z.preprocess((given) => [given].flat(), z.array(item));
/** A query parameter that lists values, with commas or by repetition. */
export const commaList = <Item extends z.ZodType>(item: Item): z.ZodType<z.output<Item>[]> =>
  z.preprocess(
    (given) =>
      given === undefined
        ? given
        : String(given)
            .split(',')
            .map((each) => each.trim()),
    z.array(item),
  );

export const connectionHeaders = z.object({ 'provider-config-key': integrationKey, 'connection-id': connectionId });
export const success = z.object({ success: z.literal(true) });
export const SUCCESS = { success: true } as const;

export const timestamp = z.iso.datetime({ offset: true });

/** How long a request may wait for news before it is answered. */
export const waitMs = wholeNumber(0, 60_000).default(0);

/** A time in a query, as epoch milliseconds. */
export const epochMs = z.iso
  .datetime({ offset: true, error: 'it must be an ISO 8601 time, such as 2030-01-02T03:04:05Z' })
  .transform((text) => Date.parse(text));

/** Narrows a list to an integration, and within it to a connection. */
export const ownerFilter = { provider_config_key: integrationKey.optional(), connection_id: connectionId.optional() };
