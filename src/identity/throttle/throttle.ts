import { isIPv6 } from "node:net";
import { MINUTE_MS, SECOND_MS } from "../../clock.js";
import type { Foundation } from "../../foundation.js";
import { Problem } from "../problem.js";
import type { IdentitySettings } from "../settings.js";
import { createBuckets } from "./buckets.js";

export interface Allowance {
  readonly count: number;
  readonly perMs: number;
}

/** Rate limits. Each `action` has buckets of its own. The `by` methods refuse with `rate.limited`. */
export interface Throttle {
  byIp(action: string, ip: string): Promise<void>;
  /** `account` is a user's id, or a canonical email whether known or not. */
  byAccount(action: string, account: string, allowance?: Allowance): Promise<void>;
  /** For a route that must not show that it holds back. */
  allows(action: string, account: string, allowance: Allowance): Promise<boolean>;
}

/** The same text for all IPv6 addresses that share their first bits. */
export function ipv6Prefix(ip: string, bits: 48 | 64): string {
  const [head = [], tail = []] = ip.split("::").map((part) => (part ? part.split(":") : []));
  const groups = [...head, ...Array<string>(Math.max(8 - head.length - tail.length, 0)).fill("0"), ...tail];
  return groups
    .slice(0, bits / 16)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}

/** An IPv6 subscriber has a whole /64 to pick addresses from. */
const subscriberOf = (ip: string): string => (isIPv6(ip) ? ipv6Prefix(ip, 64) : ip);

export function createThrottle(foundation: Foundation, settings: IdentitySettings): Throttle {
  const take = createBuckets(foundation);
  const perIp = { count: settings.perIpPerMinute, perMs: MINUTE_MS };
  const perAccount = { count: settings.perAccountPerMinute, perMs: MINUTE_MS };

  function waitFor(subject: string, { count, perMs }: Allowance): Promise<number> {
    // Keyed, so that Redis holds no address, nor a password that someone typed into the email field.
    const key = foundation.keyring.mac("throttle", subject).toString("base64url", 0, 15);
    return take({ key, size: count, fillMs: perMs });
  }

  async function admit(subject: string, allowance: Allowance): Promise<void> {
    const wait = await waitFor(subject, allowance);
    if (wait > 0) throw new Problem("rate.limited", { retryAfterSeconds: Math.ceil(wait / SECOND_MS) });
  }

  return {
    byIp: (action, ip) => admit(`${action} ip ${subscriberOf(ip)}`, perIp),
    byAccount: (action, account, allowance = perAccount) => admit(`${action} account ${account}`, allowance),
    allows: async (action, account, allowance) => (await waitFor(`${action} account ${account}`, allowance)) === 0,
  };
}
