import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { LEASE_MS } from "../../../src/ledger/revocation/lease.js";
import { describeWith } from "../../support/programs.js";
import { startRedis } from "../../support/redis.js";
import { type Service, startService } from "../../support/service.js";
import { startOwnPostgres } from "./own-postgres.js";
import { startProxy } from "./proxy.js";
import { until } from "./until.js";

const validate = (on: Service, session_guid: string) => on.post("session/validate", { session_guid });
const cacheState = async ({ sql }: Service) => (await sql`select namespace, settled from cache_state`)[0];

async function hits({ core }: Service) {
  const { values } = await core.metrics.registry.getSingleMetric("usm_cache_lookups_total").get();
  return values.filter(({ labels }) => labels.result === "hit").reduce((sum, { value }) => sum + value, 0);
}

function untilHit(on: Service, passes: () => Promise<boolean>) {
  return until("the credential is served from the cache", async () => {
    const before = await hits(on);
    return (await passes()) && (await hits(on)) > before && (await cacheState(on)).settled;
  });
}

const untilCached = (on: Service, guid: string) => untilHit(on, async () => (await validate(on, guid)).status === 200);

async function start(variables: Record<string, string>, overrides = {}) {
  const service = await startService(variables, overrides);
  onTestFinished(service.stop);
  return service;
}

/** Two instances in this process, whose clocks and background jobs the test can drive. */
async function startPair(overridesOfA = {}, variables = {}) {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const a = await start({ ...variables, REDIS_URL: redis.url }, overridesOfA);
  const b = await start({ ...variables, REDIS_URL: redis.url, DATABASE_URL: a.databaseUrl });
  return { redis, a, b, user: await a.makeUser() };
}

describeWith("redis-server", "two instances on one Redis", () => {
  it("keep a session sliding that is used on each in turn, and end it when it is left alone", async () => {
    const { a, b, user } = await startPair();
    const pass = (seconds: number) => Promise.all([a, b].map((each) => each.advance(seconds * 1000)));
    // The first is always written at once, and the second is cached and written behind.
    for (const ttl_seconds of [30, 600]) {
      const guid = await a.login(user, { ttl_seconds, ttl_refresh_enabled: true });
      if (ttl_seconds === 600) await untilCached(b, guid);
      for (let use = 0; use < 12; use++) {
        await pass(ttl_seconds * 0.3);
        const on = use % 2 ? a : b;
        const earliest = on.now() + ttl_seconds * 1000;
        const { status, data } = await validate(on, guid);
        expect(status).toBe(200);
        expect(Date.parse(data.expires_at_utc)).toBeGreaterThanOrEqual(earliest);
      }
      await pass(ttl_seconds + 1);
      expect([(await validate(b, guid)).tag, (await validate(a, guid)).tag]).toEqual(["ttl-expired", "session-doomed"]);
    }
  });

  it("revive nothing with a touch that is written after the session was closed or found expired", async () => {
    const { a, b, user } = await startPair();
    await a.core.jobs.stop();
    const [closed, expired] = [await a.login(user), await a.login(user, { ttl_seconds: 600 })];
    await a.advance(300_000);
    for (const guid of [closed, expired]) expect((await validate(a, guid)).status).toBe(200);
    expect(a.core.sessionValidator.touches.depth()).toBe(2);

    await b.ok("session/close", { session_guid: closed });
    await b.advance(601_000);
    expect((await validate(b, expired)).tag).toBe("ttl-expired");
    await a.core.sessionValidator.touches.flush();
    for (const on of [a, b]) {
      for (const guid of [closed, expired]) expect((await validate(on, guid)).tag).toBe("session-doomed");
    }
  });

  it("finish a revoke whose instance died after the commit, with no retry from the caller", async () => {
    const { a, b, user } = await startPair({ tamper: { revoker: (real) => ({ ...real, complete: async () => {} }) } });
    const guid = await a.login(user);
    await untilCached(b, guid);
    await a.core.jobs.stop();
    await a.ok("session/close", { session_guid: guid });
    await b.core.jobs.run("cache-heartbeat");
    expect((await validate(b, guid)).tag).toBe("session-doomed");
    await until("nothing is pending", async () => (await b.sql`select from pending_revocations`).length === 0);
    await b.core.jobs.run("cache-heartbeat");
    expect((await validate(b, guid)).tag).toBe("session-doomed");
  });

  // Each gives a call that finds nothing left to change when it is repeated, and a check that the call ends.
  const REPEATS = {
    async "an erasure that dooms an org"(on: Service) {
      const { owner, manager } = await on.makeOrg();
      const { api_key } = await on.makeKey(manager);
      return { call: (by: Service) => by.admin("user/erase", { user_id: owner.user_id }), credential: api_key };
    },
    "an owner's removal of a member": (on: Service) => removal(on, "ok"),
    "the operator's removal of a member": (on: Service) => removal(on, "admin"),
  };

  async function removal(on: Service, as: "ok" | "admin") {
    const [{ manager, orgcode }, user] = [await on.makeOrg(), await on.makeUser()];
    const member = { orgcode, user_id: user.user_id };
    await on.admin("org/member_set", { ...member, roles: ["reader"] });
    const body = as === "ok" ? { ...member, ...manager } : member;
    return { call: (by: Service) => by[as]("org/member_remove", body), credential: await on.login(user), orgcode };
  }

  it.each(Object.keys(REPEATS))("void the cache on the repeat of %s, if the first call did not", async (name) => {
    const tamper = { revoker: (real) => ({ ...real, record: async () => [] }) };
    const { a, b } = await startPair({ tamper }, { USM_SELF_SERVICE_ORGS: "true" });
    const { call, ...check } = await REPEATS[name](b);
    const passes = async () => !(await b.ok("guard/check", { checks: [check] })).verdicts[0].denial;
    await untilHit(b, passes);
    await call(a);
    await call(b);
    expect(await passes()).toBe(false);
  });

  it("notice a rollback that undoes a revoke and no heartbeat", async () => {
    const { redis, a, b, user } = await startPair();
    const guid = await a.login(user);
    await untilCached(b, guid);
    await Promise.all([a, b].map(({ core }) => core.jobs.stop()));
    const beat = (on: Service) => on.core.jobs.run("cache-heartbeat");
    await beat(a);
    for (const key of (await redis.command("KEYS", "*")) as string[]) await redis.command("COPY", key, key, "DB", 1);
    await a.ok("session/close", { session_guid: guid });
    await redis.command("SWAPDB", 0, 1);
    await beat(a).then(() => beat(a));
    await beat(b);
    expect((await validate(b, guid)).tag).toBe("session-doomed");
  });

  it.each([
    ["an old backup", "update cache_state set renewed_at = now() - interval '1 minute'"],
    [
      "a dump of a moment ago",
      `alter table cache_state rename to dumped;
      create table cache_state (like dumped including all);
      insert into cache_state select * from dumped`,
    ],
  ])("leave the cache behind when Postgres comes back from %s", async (_, restore) => {
    const { a, b, user } = await startPair();
    const guid = await a.login(user);
    await untilCached(b, guid);
    await Promise.all([a, b].map(({ core }) => core.jobs.stop()));
    await a.sql`delete from sessions`;
    await a.sql.unsafe(restore);
    await b.core.jobs.run("cache-heartbeat");
    expect((await validate(b, guid)).tag).toBe("session-not-found");
  });

  it.each(["performance", "Date"])("lose the lease when only the clock of %s shows it run out", async (clock) => {
    const { a, b, user } = await startPair();
    await untilCached(b, await a.login(user));
    await b.core.jobs.stop();
    const times = { performance: performance.now(), Date: Date.now() };
    vi.spyOn(performance, "now").mockImplementation(() => times.performance);
    vi.spyOn(Date, "now").mockImplementation(() => times.Date);
    onTestFinished(() => void vi.restoreAllMocks());
    await until("the lease is renewed", () => b.core.leases.heartbeat().then(b.core.leases.current));
    times[clock] += LEASE_MS - 1;
    expect(b.core.leases.current()).toBeDefined();
    times[clock] += 2;
    expect(b.core.leases.current()).toBeUndefined();
  });

  it("stop waiting for leases once Redis has been gone for a while, and take it up again", async () => {
    const { redis, a, b, user } = await startPair();
    const guid = await a.login(user);
    await untilCached(b, guid);
    await redis.kill();
    await until("the cache is retired", async () => {
      await a.sql`update cache_state set renewed_at = now() - interval '1 minute'`;
      const { namespace, settled } = await cacheState(a);
      return namespace === null && settled;
    });
    await a.core.jobs.run("cache-heartbeat");
    expect(await a.core.leases.finish([{ id: 0, subject: `u:${user.user_id}` }])).toBe(true);
    await redis.start();
    await untilCached(b, guid);
  });

  it("answer with a retryable 503, cached or not, while Postgres is lost or is a standby", async () => {
    const [database, redis] = await Promise.all([startOwnPostgres(), startRedis()]);
    const link = await startProxy(Number(new URL(database.url).port));
    for (const end of [database.drop, redis.stop, link.stop]) onTestFinished(end);
    const DATABASE_URL = Object.assign(new URL(database.url), { port: link.port }).href;
    const service = await start({ DATABASE_URL, REDIS_URL: redis.url });
    const { manager } = await service.makeOrg();
    const { api_key } = await service.makeKey(manager);

    async function expectUnavailable() {
      await until("the lease has run out", () => service.core.leases.current() === undefined);
      const replies = await Promise.all([
        validate(service, manager.session_guid),
        service.post("api_key/validate", { api_key }),
        service.post("session/close", manager),
      ]);
      for (const { status, tag, envelope } of replies) {
        expect([status, tag, envelope.error?.retryable]).toEqual([503, "unavailable", true]);
      }
      expect((await fetch(`${service.url}/readyz`)).status).toBe(503);
    }

    await untilCached(service, manager.session_guid);
    link.cut();
    await expectUnavailable();
    link.mend();
    await untilCached(service, manager.session_guid);
    writeFileSync(join(database.directory, "standby.signal"), "", { mode: 0o644 });
    await database.restart("SIGINT");
    await expectUnavailable();
  });
});
