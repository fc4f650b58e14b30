/** Which connections an event is for. */
import type { WebhookRules } from '../../../engine/providers/catalogue';
import { deriveText } from '../../../engine/providers/derive';
import { valueAt } from '../../../engine/providers/value-path';
import type { Connection, Integration } from '../../../engine/store/accounts/account-types';
import { isRecord } from '../../../engine/support/is-record';
import type { ServerContext } from '../route';
import { connectionId } from '../schemas';
import { textAt, type Arrival } from './arrival';

type Context = Pick<ServerContext, 'store'>;

/** Each connection that the rules pick, with the event's value that picked it. */
export type Router = (event: Arrival) => Promise<Map<number, string>>;

export async function findById(
  { store }: Context,
  integration: Integration,
  id?: string,
): Promise<Connection | undefined> {
  if (id === undefined || !connectionId.safeParse(id).success) return undefined;
  return store.connections.findConnection(integration.environmentRef, integration.uniqueKey, id);
}

/** Where `metadata.a.b` or `connection_config.a.b` is in a connection. */
export function splitField(name: string): ['metadata' | 'config', string] {
  return [name.startsWith('metadata.') ? 'metadata' : 'config', name.slice(name.indexOf('.') + 1)];
}

/** Reads the connections once for all the events of a request. */
export function createRouter(context: Context, integration: Integration, rules: WebhookRules): Router {
  const loaded = new Map<string, { ref: number; value: unknown }[]>();

  async function listMatches(matches: string, wanted: string): Promise<{ ref: number }[]> {
    if (matches === 'connection_id') return [(await findById(context, integration, wanted)) ?? []].flat();
    const [field, path] = splitField(matches);
    const candidates = loaded.get(matches) ?? (await context.store.incoming.listRoutable(integration.ref, field, path));
    loaded.set(matches, candidates);
    return candidates.filter(({ value }) => holds(valueAt(value, path), wanted));
  }

  return async (event) => {
    const picked = new Map<number, string>();
    for (const rule of rules.connection) {
      const text = textAt(event, rule.from);
      const wanted = text && deriveText(text, rule);
      if (wanted === undefined) continue;
      for (const { ref } of await listMatches(rule.matches, wanted)) picked.set(ref, picked.get(ref) ?? wanted);
      if (!rule.and_next) break;
    }
    return picked;
  };
}

/** As the value itself, an item of a list or a key of a map. */
function holds(value: unknown, wanted: string): boolean {
  if (isRecord(value)) return Object.hasOwn(value, wanted);
  return [value].flat().some((each) => each != null && String(each) === wanted);
}
