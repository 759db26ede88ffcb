import type { RedisOptions } from "ioredis";
import { badSetting } from "../config/environment.js";

function address(host: string, defaultPort: number): { host: string; port: number } {
  const url = new URL(`redis://${host}`);
  return { host: url.hostname.replace(/^\[|\]$/g, "") || "127.0.0.1", port: Number(url.port || defaultPort) };
}

function parse(redisUrl: string): RedisOptions {
  const [, scheme = "", userInfo = "", hosts = "", path = "", query] =
    /^([\w+]+):\/\/(?:([^/?]*)@)?([^/?]*)\/?([^?]*)\??(.*)$/.exec(redisUrl) ?? [];
  const [username, ...password] = userInfo.split(":").map(decodeURIComponent);
  const segments = path.split("/").filter(Boolean);
  const secure = scheme.toLowerCase().startsWith("rediss");
  const sentinel = scheme.toLowerCase().endsWith("+sentinel");
  const db = Number(segments[sentinel ? 1 : 0] ?? 0);
  if (!Number.isInteger(db) || db < 0 || (sentinel && !segments[0])) throw new TypeError("malformed path");

  const shared = { db, username: username || undefined, password: password.join(":") || undefined };
  if (!sentinel) return { ...shared, ...address(hosts, 6379), ...(secure && { tls: {} }) };
  const parameters = new URLSearchParams(query);
  return {
    ...shared,
    name: decodeURIComponent(segments[0] ?? ""),
    sentinels: hosts.split(",").map((host) => address(host, 26379)),
    sentinelUsername: parameters.get("sentinel_username") ?? undefined,
    sentinelPassword: parameters.get("sentinel_password") ?? undefined,
    ...(secure && { tls: {}, sentinelTLS: {}, enableTLSForSentinelMode: true }),
  };
}

/** Reads `redis[s]://[user:password@]host[:port][/db]` and `redis[s]+sentinel://[user:password@]host,host/name[/db]`. */
export function parseRedisUrl(redisUrl: string): RedisOptions {
  try {
    return parse(redisUrl);
  } catch {
    throw badSetting("REDIS_URL", "must look like redis://host:6379/0 or redis+sentinel://host:26379,host:26379/name");
  }
}
