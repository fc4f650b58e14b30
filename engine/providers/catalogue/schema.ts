import { z } from 'zod';
import { signalOptionsSchema } from '../pagination/signals';
import { authKeys, withAppTokenUrl } from './auth-schema';
import { fields, list, oneOrMore, scalar, texts, type fieldSchema } from './value-schemas';
import { derivation, regexText, webhookSchema } from './webhook-schema';

const retrySchema = z.looseObject({
  at: list.optional(),
  after: list.optional(),
  remaining: list.optional(),
  error_code: list
    .refine((codes) => codes.every((code) => /^\d(\d\d(-\d{3})?|xx)$/i.test(code)), 'must be like 403, 5xx or 500-502')
    .optional(),
  in_body: oneOrMore(z.looseObject({ path: z.string(), value: regexText.optional() })).optional(),
});

const verificationSchema = z.looseObject({
  method: z.string().default('GET'),
  endpoints: list,
  headers: texts.optional(),
  data: z.unknown().optional(),
  base_url_override: z.string().optional(),
});

const configRequestSchema = z.strictObject({
  method: z.string().default('GET'),
  endpoint: z.string(),
  data: z.unknown().optional(),
  base_url_override: z.string().optional(),
  /** Keeps the items of the answer, or of its member `in`, whose `path` holds `equals`; all if that cannot be filled. */
  pick: z.strictObject({ in: z.string().optional(), path: z.string(), equals: z.string() }).optional(),
  /** Each key of the connection's configuration, and its path in the answer. */
  values: z.record(
    z.string(),
    z.preprocess(
      (value) => (typeof value === 'object' ? value : { path: String(value) }),
      z.strictObject({ path: z.string(), ...derivation, unless: z.string().optional() }),
    ),
  ),
  /** The connection is made even if this request fails, as it does without a scope that the user need not grant. */
  optional: z.boolean().optional(),
});

const proxySchema = z.looseObject({
  base_url: z.string().optional(),
  /** For an API on several hosts: the first whose pattern an endpoint matches has its base URL. */
  other_base_urls: z.array(z.strictObject({ endpoint: regexText, base_url: z.string() })).optional(),
  /** Another name that the API gives itself in its next-page links. Such a link is asked of the base URL's origin. */
  link_origin: regexText.optional(),
  headers: texts.optional(),
  query: texts.optional(),
  body: z.record(z.string(), z.unknown()).optional(),
  verification: verificationSchema.optional(),
  retry: retrySchema.optional(),
  /** Bodies that refuse a token under a status other than 401. */
  token_expired: oneOrMore(z.strictObject({ path: z.string(), value: scalar })).optional(),
  paginate: signalOptionsSchema.optional(),
  forward_headers_on_redirect: z.boolean().optional(),
});

/** An entry of providers.yaml. Keys that we do not use are kept, so that a file written for Nango loads. */
const entrySchema = z.looseObject({
  display_name: z.string().optional(),
  categories: list.optional(),
  docs: z.string().optional(),
  auth_mode: z.string('must be given, such as OAUTH2, OAUTH2_CC, API_KEY, BASIC or NONE'),
  credentials: fields,
  connection_config: fields,
  integration_config: fields,

  ...authKeys,
  /** Asked once after an OAuth authorization, for what the token response does not tell, such as a site's id. */
  connection_config_request: configRequestSchema.optional(),
  /** What the callback and the token request call the authorization code. */
  code_name: z.string().optional(),
  /** Keys of the connection's configuration that hold a token for a second API, which is renewed with the first. */
  config_tokens: list.optional(),
  /** Other types of credentials that an import may have. `proxy.headers` must place them. */
  import_types: list.optional(),
  /** Defaults of a newly imported connection. One is left out if the integration has its key, or the key `unless`. */
  import_config: z.record(z.string(), z.strictObject({ value: scalar, unless: z.string().optional() })).optional(),

  proxy: proxySchema.optional(),
  webhook: webhookSchema.optional(),
});

export const providerSchema = z.preprocess(withAppTokenUrl, entrySchema);

const checkedSchema = z.union(
  [
    z.literal('nothing'),
    z.strictObject({
      /** `docs-or-sdk`: the vendor's own material, with no note of which kind. */
      against: z.enum(['server', 'openapi', 'sdk', 'docs', 'docs-or-sdk']),
      /** Whatever is not named here is unconfirmed. */
      parts: z.array(z.enum(['auth', 'url', 'paging', 'limits', 'signature'])).min(1),
      source: z.url().optional(),
    }),
  ],
  'must be "nothing", or { against, parts }',
);

/** An entry of ours, which must say what it was checked against. */
export const builtInSchema = z.preprocess(withAppTokenUrl, entrySchema.extend({ checked: checkedSchema }));

export type Provider = z.output<typeof providerSchema> & { name: string; display_name: string };
export type ProviderField = z.output<typeof fieldSchema>;
export type RetryRules = z.output<typeof retrySchema>;
