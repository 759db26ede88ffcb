import { type Client, createClient, type Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { services } from "../../gen/services.js";
import { nodeTransport } from "./calls/node-transport.js";
import { withCallPolicy } from "./calls/transport.js";
import { askingSingly } from "./checking/ask-singly.js";
import { type Checks, createChecks, withWatches } from "./checking/checks.js";
import { MAX_ROWS } from "./checking/copy-table.js";
import { withoutCopies } from "./checking/holder.js";
import { checkedBaseUrl } from "./urls/base-url.js";

type Services = typeof services;

/** One client for each service, under its short name: `SessionService` is `session`. */
export type UsmClient = {
  readonly [Name in keyof Services as Name extends `${infer Noun}Service` ? Uncapitalize<Noun> : never]: Client<
    Services[Name]
  >;
} & {
  /** Gives back the lease of a `cacheToken`, so that no revoke waits for this process. Guards then ask USM each time. */
  close(): Promise<void>;
};

export interface UsmClientOptions {
  /** Where USM listens, such as `http://127.0.0.1:8080`. Needed unless `transport` is given. */
  readonly baseUrl?: string | URL | undefined;
  /** In place of `baseUrl`: any Connect transport, for gRPC, interceptors or your own `fetch`. */
  readonly transport?: Transport | undefined;
  /** Sent with the operator's methods only. */
  readonly adminToken?: string | undefined;
  /** The time that a call may take, retries included, unless it sets its own. Default 10,000. */
  readonly timeoutMs?: number | undefined;
  /** How often a call that is safe to repeat is tried again. Default 2. */
  readonly retries?: number | undefined;
  /** An operator token with the scope `cache`. Guards then answer from memory, and revokes still reach them at once. */
  readonly cacheToken?: string | undefined;
  /** How many credentials are kept with a `cacheToken`. Default 100,000, at most 10,000,000. */
  readonly cacheSize?: number | undefined;
  /** Hears why the guards have no lease and ask USM, once a minute at most. Default: `console.error`. */
  readonly onCacheError?: ((error: unknown) => void) | undefined;
}

function fetchTransport(baseUrl: string): Transport {
  // Made for the first call, because making it loads `fetch`.
  let made: Transport | undefined;
  function transport(): Transport {
    made ??= createConnectTransport({
      baseUrl,
      useBinaryFormat: true,
      // Credentials travel in the body, which a redirect would carry to another host.
      fetch: (input, init) => fetch(input, { ...init, redirect: "error" }),
    });
    return made;
  }
  return { unary: (...call) => transport().unary(...call), stream: (...call) => transport().stream(...call) };
}

/** Checked here because the error that `Headers` would throw quotes the value. */
function checkedToken(name: string, given: string | undefined): string | undefined {
  const token = given?.trim();
  if (token && /[^ -~]/.test(token)) throw new TypeError(`${name} must be one line of ASCII text.`);
  return token || undefined;
}

const baseUrls = new WeakMap<object, string | undefined>();

export const baseUrlOf = (usm: UsmClient): string | undefined => baseUrls.get(usm);

const sharedChecks = new WeakMap<object, () => Checks>();

/** A client that was not made here, such as a wrapper or a test's stand-in, is asked through its own Validate methods. */
export function checksOf(usm: UsmClient): Checks {
  return sharedChecks.get(usm)?.() ?? withWatches(() => withoutCopies(askingSingly(usm)));
}

export function createUsmClient(options: UsmClientOptions): UsmClient {
  const { timeoutMs = 10_000, retries = 2, cacheSize = 100_000 } = options;
  const { onCacheError = (error) => console.error("Guards have no lease, and ask USM each time:", error) } = options;
  if (typeof timeoutMs !== "number" || !(timeoutMs > 0)) throw new TypeError("timeoutMs must be a number above 0.");
  if (!Number.isInteger(retries) || retries < 0) throw new TypeError("retries must be a whole number, 0 or more.");
  if (!Number.isInteger(cacheSize) || cacheSize < 1 || cacheSize > MAX_ROWS)
    throw new TypeError(`cacheSize must be a whole number from 1 to ${MAX_ROWS}.`);
  const policy = { adminToken: checkedToken("adminToken", options.adminToken), timeoutMs, retries };
  let cacheToken = checkedToken("cacheToken", options.cacheToken);
  if (cacheToken && !globalThis.process?.getBuiltinModule) {
    throw new TypeError("cacheToken is for a server that keeps running, on Node 20.19 or newer. Leave it out here.");
  }

  const baseUrl = options.transport ? undefined : checkedBaseUrl(options.baseUrl);
  const inner = options.transport ?? fetchTransport(baseUrl as string);
  const transport = withCallPolicy(inner, policy);
  const usm: UsmClient = Object.fromEntries(
    Object.entries(services).map(([name, service]) => [
      name.replace(/Service$/, "").replace(/^./, (letter) => letter.toLowerCase()),
      createClient(service, transport),
    ]),
  ) as never;

  baseUrls.set(usm, baseUrl);

  // Made with the first guard, so that a client without one holds no lease for revokes to wait on.
  let checks: Checks | undefined;
  const lean = (background: boolean): Transport => (baseUrl && nodeTransport(baseUrl, { background })) || inner;
  sharedChecks.set(usm, () => {
    checks ??= createChecks(usm, {
      transports: [lean(false), lean(true)],
      policy,
      cacheToken,
      cacheSize,
      onCacheError,
    });
    return checks;
  });
  async function close(): Promise<void> {
    cacheToken = undefined;
    // A holder's calls do not keep the process alive, and it must not end before these are answered.
    const alive = setInterval(() => {}, 60_000);
    await checks?.close();
    clearInterval(alive);
  }
  return Object.defineProperty(usm, "close", { value: close });
}
