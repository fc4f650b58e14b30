/** Connections to outside hosts, direct or through a company's proxy, under the address rules. */
import { lookup, promises as dns, type LookupAddress } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { Agent, Pool, ProxyAgent, type Dispatcher } from 'undici';
import { SynclineError, readMessage } from '../../model/errors';
import { createAddressPolicy, createBypassList, type AddressPolicy } from './addresses';
import type { TransportSettings } from './failures';
import type { ClientCertificate } from './outgoing';

/** Node's own 16 KB is too little for some APIs' cookies and links. */
const MAX_HEADER_BYTES = 256 * 1024;

export interface Dispatchers {
  direct: Dispatcher;
  /** Set where there is a proxy: its dispatcher, unless `NO_PROXY` covers the origin. Rejects if the rules refuse it. */
  findProxy?(origin: string): Promise<Dispatcher | undefined>;
  close(): Promise<void>;
}

function refuseAddress(reason: string): SynclineError {
  return new SynclineError('address_not_allowed', reason);
}

function splitOrigin(origin: string | URL): { hostname: string; port: number } {
  const { hostname, port, protocol } = new URL(origin);
  return { hostname, port: Number(port || (protocol === 'https:' ? 443 : 80)) };
}

/** Checks the very addresses that the socket will use, so a name cannot change its answer after the check. */
function createCheckedLookup(policy: AddressPolicy, port: number): LookupFunction {
  return (hostname, options, callback) =>
    lookup(hostname, { ...options, all: true }, (error, found: LookupAddress[]) => {
      if (error) return callback(error, []);
      const allowed = found.filter(({ address }) => !policy.findRefusal(hostname, port, address));
      if (allowed.length === 0)
        return callback(refuseAddress(policy.findRefusal(hostname, port, found[0].address)!), []);
      return options.all ? callback(null, allowed) : callback(null, allowed[0].address, allowed[0].family);
    });
}

/** The proxy chooses among a name's addresses, so every one that we can see must be allowed. */
async function checkForProxy(policy: AddressPolicy, hostname: string, port: number): Promise<void> {
  const found = await dns.lookup(hostname, { all: true }).catch(() => [{ address: null }]);
  const refusal = found.map(({ address }) => policy.findRefusal(hostname, port, address)).find(Boolean);
  if (refusal) throw refuseAddress(refusal);
}

/** A refusal by the proxy itself, in words that name the setting. Any other error is returned as it is. */
export function explainProxyError(error: unknown): unknown {
  const status = /^Proxy (?:response|Authentication Required) \((\d+)\)/.exec(readMessage(error))?.[1];
  if (status === undefined) return error;
  const code = Number(status) >= 500 ? 'ECONNREFUSED' : 'proxy_refused';
  return new SynclineError(code, `The proxy in SYNCLINE_PROXY_URL refused the request with status ${status}.`);
}

export function createDispatchers(settings: TransportSettings, certificate?: ClientCertificate): Dispatchers {
  const { proxyUrl, connectTimeoutMs: timeout } = settings;
  const policy = createAddressPolicy(settings.allowedHosts);
  const limits = {
    headersTimeout: settings.headersTimeoutMs,
    bodyTimeout: settings.bodyTimeoutMs,
    maxHeaderSize: MAX_HEADER_BYTES,
  };
  const direct = new Agent({
    // Runs when an origin is first used, so the check costs an ordinary request nothing.
    factory(origin) {
      const { hostname, port } = splitOrigin(origin);
      const refusal = policy.findRefusal(hostname, port);
      if (refusal) throw refuseAddress(refusal);
      return new Pool(origin, {
        ...limits,
        connect: { ...certificate, timeout, lookup: createCheckedLookup(policy, port) },
      });
    },
  });
  if (proxyUrl === undefined) return { direct, close: () => direct.destroy() };

  const bypasses = createBypassList(settings.noProxy);
  const proxy = new ProxyAgent({
    uri: proxyUrl,
    // Many proxies tunnel only to port 443.
    proxyTunnel: false,
    proxyTls: { timeout },
    requestTls: certificate,
    factory: (origin, options) => new Pool(origin, { ...options, ...limits }),
  });
  return {
    direct,
    async findProxy(origin) {
      const { hostname, port } = splitOrigin(origin);
      if (bypasses(hostname, port)) return undefined;
      await checkForProxy(policy, hostname, port);
      return proxy;
    },
    close: async () => void (await Promise.all([direct.destroy(), proxy.destroy()])),
  };
}
