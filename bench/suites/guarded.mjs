// What a user feels: their own service, with each way of checking its callers.
import { setTimeout as sleep } from "node:timers/promises";
import { alternate, ratio } from "../alternate.mjs";
import { wrk } from "../load.mjs";
import { GUID_FORMAT, KEY_FORMAT, seedKeys, seedMembers, seedSessions } from "../seed.mjs";
import { asBearer, logOut, startHolders, startService, untilHolders } from "../services.mjs";
import { CREDENTIALS, linesFile, sendEach } from "../works.mjs";

export const defaults = { rounds: 32, seconds: 1, warmSeconds: 2 };

const LOGOUTS_PER_SECOND = 50;

async function betterAuthWork(stack, route) {
  const { url, cookies } = await stack.betterAuth(CREDENTIALS);
  const lines = route === "cookie-cache" ? await (await fetch(`${url}/cached-cookies`)).json() : cookies;
  const work = { headers: { cookie: "@@" }, file: linesFile(stack, route, lines), expect: '{"hello":"' };
  return (seconds) => wrk(`${url}/${route}`, work, seconds);
}

function lazily(make) {
  let work;
  return async (seconds) => {
    work ??= await make();
    return work(seconds);
  };
}

export async function measure(stack, options) {
  const usm = await stack.startUsm({ REDIS_URL: await stack.startRedis() });
  // The sessions past the first 10,000 belong to the same users, so each logout costs the holders that user's copies.
  const spare = 2 * LOGOUTS_PER_SECOND * (options.rounds * options.seconds + options.warmSeconds);
  await seedSessions(usm.sql, { users: CREDENTIALS, sessions: CREDENTIALS + spare });
  await seedKeys(usm.sql, CREDENTIALS, { perOrg: CREDENTIALS + 1 });
  await seedMembers(usm.sql);
  const sessions = { ...asBearer, format: GUID_FORMAT, count: CREDENTIALS };
  const keys = { ...sessions, format: KEY_FORMAT, expect: '{"hello":"sva_' };
  const tokens = {
    ...asBearer,
    count: CREDENTIALS,
    file: linesFile(stack, "access", await usm.accessTokens(CREDENTIALS)),
  };

  const ways = ["none", "gathering", "usm", "jwt"];
  const [bare, gathering, asking, offline] = await Promise.all(ways.map((way) => startService(stack, usm, way)));
  const [holder] = await Promise.all([startHolders(stack, usm), startHolders(stack, usm, 4)]);
  await untilHolders(usm, 5);
  const load = ({ url }, work) => lazily(() => sendEach(url, work).then(() => (seconds) => wrk(url, work, seconds)));

  let closed = CREDENTIALS;
  async function amidLogouts({ url }, seconds) {
    const logouts = Array.from({ length: LOGOUTS_PER_SECOND * seconds }, (_, index) =>
      sleep((index * 1000) / LOGOUTS_PER_SECOND).then(() => logOut(usm, ++closed)),
    );
    return (await Promise.all([wrk(url, sessions, seconds), ...logouts]))[0];
  }

  const got = await alternate(
    {
      "default guard": load(asking, sessions),
      "unguarded, gathering, amid logouts": (seconds) => amidLogouts(gathering, seconds),
      "unguarded, gathering": load(gathering, sessions),
      "holder keys": load(holder, keys),
      unguarded: load(bare, sessions),
      "holder sessions": load(holder, sessions),
      "holder sessions amid logouts": (seconds) => amidLogouts(holder, seconds),
      "holder access tokens": load(holder, tokens),
      "unguarded access tokens": load(bare, tokens),
      "offline jwt": (seconds) => wrk(offline.url, tokens, seconds),
      "better-auth": lazily(() => betterAuthWork(stack, "in-process")),
      "better-auth cookie cache": lazily(() => betterAuthWork(stack, "cookie-cache")),
    },
    options,
  );
  const held = got["holder sessions"];
  return [
    ratio("Default guard, to unguarded", got["default guard"], got.unguarded, 0.35),
    ...["sessions", "keys", "access tokens"].flatMap((kind) => {
      const [ours, unguarded] = [
        got[`holder ${kind}`],
        got[kind === "access tokens" ? `unguarded ${kind}` : "unguarded"],
      ];
      return [
        ratio(`cacheToken, ${kind}, to unguarded`, ours, unguarded, 0.8),
        ratio(`cacheToken, ${kind}, to a JWT verified offline`, ours, got["offline jwt"], 4),
      ];
    }),
    ratio("cacheToken, to unguarded that gathers its requests too", held, got["unguarded, gathering"]),
    ratio("cacheToken, to Better Auth in process", held, got["better-auth"], 20),
    ratio("cacheToken, to Better Auth's cookie cache (revokes lag 5 minutes)", held, got["better-auth cookie cache"]),
    ratio("cacheToken, 50 logouts a second and 5 holders, to none", got["holder sessions amid logouts"], held, 0.8),
    ratio(
      "Unguarded that gathers, beside the same logouts, to none",
      got["unguarded, gathering, amid logouts"],
      got["unguarded, gathering"],
    ),
  ];
}
