import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import { createGuard, createUsmClient } from "../../src/client/index.js";
import { identityClient } from "../support/identity.js";
import { type Service, startService } from "../support/service.js";
import { guardsOn } from "./guards.js";
import { startRelay } from "./relay.js";

let service: Service;
let guards: Awaited<ReturnType<typeof guardsOn>>;
beforeAll(async () => {
  service = await startService();
  guards = await guardsOn(service);
});
afterAll(() => service.stop());

async function makeMember() {
  const { manager, orgcode } = await service.makeOrg();
  const user = await service.makeUser();
  const member = { orgcode, user_id: user.user_id };
  await service.admin("org/member_set", { ...member, roles: ["pvv"] });
  const [guid, key] = [await service.login(user), await service.makeKey(manager)];
  const { accessToken } = await identityClient(service.url).login(user);
  return { manager, orgcode, user, member, guid, accessToken, key, all: [guid, accessToken, key.api_key] };
}

it("tells the same of a session, an access token and a key from memory as USM does", async () => {
  const { orgcode, all } = await makeMember();
  const requirement = { orgcode, roles: ["PVV"] };
  const [held, asked] = [guards.holder().guard(requirement), guards.client().guard(requirement)];
  for (const credential of all) {
    const [{ principal }, { principal: told }] = [await held.warm(credential), await asked.verdict(credential)];
    expect({ ...principal, expiresAt: undefined }).toEqual({ ...told, expiresAt: undefined });
    expect(Math.abs((principal.expiresAt ?? 0) - (told.expiresAt ?? 0))).toBeLessThan(20_000);
    principal.roles.length = 0;
    expect((await held.warm(credential)).principal.roles).toEqual(["pvv"]);
  }
});

it.each([
  ["org/member_set", { roles: ["reader"] }, ["insufficient-role", "insufficient-role", "ok"]],
  ["org/member_remove", {}, ["not-a-member", "revoked", "ok"]],
  ["org/status", { status: "parked" }, Array(3).fill("org-not-allowed")],
  ["org/config_set", { require_mfa: true }, ["forbidden", "forbidden", "ok"]],
  ["user/status", { status: "suspended" }, ["user-suspended", "user-suspended", "ok"]],
])("has %s %j in force as soon as it returns", async (path, fields, outcomes) => {
  const { orgcode, member, all } = await makeMember();
  const guard = guards.holder().guard({ orgcode, roles: ["pvv"] });
  for (const credential of all) await guard.warm(credential);
  await service.admin(path, { ...member, ...fields });
  expect(await Promise.all(all.map(guard.outcome))).toEqual(outcomes);
});

it("takes the token of a session that does not meet its org's login rule, but not for that org", async () => {
  const { orgcode, user } = await makeMember();
  const api = identityClient(service.url);
  const { refreshToken } = await api.login(user);
  await service.admin("org/config_set", { orgcode, require_mfa: true });
  const { accessToken } = (await api.refresh(refreshToken)).data;
  expect(decodeJwt(accessToken).tid).toBeUndefined();
  const usm = guards.holder();
  expect((await usm.guard().warm(accessToken)).principal).toMatchObject({ userId: user.user_id, roles: [] });
  expect(await usm.guard({ orgcode }).outcome(accessToken)).toBe("forbidden");
});

it("tells an id of another length from memory", async () => {
  const user = await service.makeUser({ user_id: `auth0|${"x".repeat(50)}` });
  const guid = await service.login(user);
  const { principal } = await guards.holder().guard().warm(guid);
  const { principal: told } = await guards.client().guard().verdict(guid);
  expect([principal.userId, principal.sessionFingerprint]).toEqual([user.user_id, told.sessionFingerprint]);
});

it("judges each guard's own demands, and a key's networks, though they share a copy", async () => {
  const { manager, orgcode } = await service.makeOrg();
  const limits = { scopes: ["a"], allowed_cidrs: ["203.0.113.0/24"] };
  const { api_key } = await service.makeKey(manager, ["pvv"], limits);
  const usm = guards.holder();
  const from = (address: string, demands = {}) => usm.guard({ orgcode, clientIp: () => address, ...demands });
  await from("203.0.113.1").warm(api_key);
  await from("203.0.113.2", { scopes: ["a"] }).warm(api_key);
  const others = [{ scopes: ["b"] }, { roles: ["pma"] }, { only: "session" }, { orgStatuses: [] }, { orgcode: "NONE" }];
  const refusing = [from("198.51.100.1"), ...others.map((demands) => from("203.0.113.1", demands))];
  expect(await Promise.all(refusing.map((guard) => guard.outcome(api_key)))).toEqual([
    "ip-not-allowed",
    "insufficient-scope",
    "insufficient-role",
    "wrong-credential-type",
    "org-not-allowed",
    "not-a-member",
  ]);
});

it("keeps a rate limit exact among holders", async () => {
  const { manager } = await service.makeOrg();
  const { api_key } = await service.makeKey(manager, ["pvv"], { rate_limit: { limit: 7, window_seconds: 3600 } });
  const both = [guards.holder().guard(), guards.holder().guard()];
  for (const guard of both) await guard.warm(manager.session_guid);
  const outcomes = [];
  for (let use = 0; use < 12; use++) outcomes.push(await both[use % 2].outcome(api_key));
  expect(outcomes).toEqual([...Array(7).fill("ok"), ...Array(5).fill("rate-limited")]);
});

it("reports its uses, so that a session slides and a key's last use moves, and gives its lease back", async () => {
  const { guid, key, user } = await makeMember();
  const usm = guards.holder();
  for (const credential of [guid, key.api_key]) await usm.guard().warm(credential);
  await service.advance(600_000);
  await usm.close();
  await service.advance(0);
  const [session] =
    await service.sql`select expires_at from sessions where user_id = ${user.user_id} and origin = 'usm'`;
  const [stored] = await service.sql`select last_used_at from api_keys where id = ${key.api_key_id}`;
  expect(session.expiresAt - service.now()).toBeGreaterThan(3_500_000);
  expect(service.now() - stored.lastUsedAt).toBeLessThan(100_000);
  expect(await service.sql`select from holders where holding`).toHaveLength(0);
  expect(usm.guard().recalls(guid)).toBe(false);
});

it("is counted in /metrics while it holds a lease, as are the waits of revokes", async () => {
  const own = await startService();
  onTestFinished(own.stop);
  async function metric(name: string) {
    const text = await (await fetch(`${own.url}/metrics`, { headers: own.asOperator })).text();
    return Number(new RegExp(`^usm_${name} (.+)$`, "m").exec(text)[1]);
  }
  const [session_guid, usm] = [await own.login(await own.makeUser()), (await guardsOn(own)).holder()];
  await usm.guard().warm(session_guid);
  await expect.poll(() => metric("holders")).toBe(1);

  const [count, sum] = [await metric("revoke_wait_seconds_count"), await metric("revoke_wait_seconds_sum")];
  await own.ok("session/close", { session_guid });
  expect(await metric("revoke_wait_seconds_count")).toBe(count + 1);
  expect(await metric("revoke_wait_seconds_sum")).toBeGreaterThan(sum);

  await usm.close();
  await expect.poll(() => metric("holders")).toBe(0);
});

it("reports the uses of a copy that has had to make room", async () => {
  const { guid, key, user } = await makeMember();
  const usm = guards.holder({ cacheSize: 1 });
  await usm.guard().warm(guid);
  await service.advance(600_000);
  await usm.guard().warm(key.api_key);
  await usm.close();
  await service.advance(0);
  const [session] =
    await service.sql`select expires_at from sessions where user_id = ${user.user_id} and origin = 'usm'`;
  expect(session.expiresAt - service.now()).toBeGreaterThan(3_500_000);
});

it("lets a program end while it holds a lease, and not while it waits for close()", async () => {
  const { token } = await service.admin("operator_token/create", { scopes: ["cache"] });
  const { manager } = await service.makeOrg();
  const program = `import { createGuard, createUsmClient } from "usm/client";
    const [baseUrl, cacheToken, guid, wait] = process.argv.slice(1);
    const usm = createUsmClient({ baseUrl, cacheToken });
    const guard = createGuard(usm, { token: () => guid });
    for (let verdict; (verdict = guard({}, {})) instanceof Promise; ) await verdict;
    if (wait) await usm.close();
    console.log("done");`;
  const args = ["--input-type=module", "-e", program, service.url, token, manager.session_guid];
  const holders = () => service.sql`select from holders where holding`;
  expect((await promisify(execFile)(process.execPath, [...args, "wait"])).stdout).toBe("done\n");
  expect((await promisify(execFile)(process.execPath, args)).stdout).toBe("done\n");
  await expect.poll(holders).toHaveLength(0);
});

it("keeps no more than cacheSize, and nothing of an invented token", async () => {
  const { all } = await makeMember();
  const guard = guards.holder({ cacheSize: 2 }).guard();
  for (const credential of all) await guard.warm(credential);
  await Promise.all(["usm_a", "eyJa.b.c", "gk_live_c"].map(guard.outcome));
  expect(all.map(guard.recalls)).toEqual([false, true, true]);
});

it("asks USM, and says why, when its token lacks the scope", async () => {
  const { manager } = await service.makeOrg();
  const { token } = await service.admin("operator_token/create", { scopes: ["read"] });
  const onCacheError = vi.fn();
  const guard = guards.holder({ cacheToken: token, onCacheError }).guard();
  await expect.poll(() => onCacheError.mock.calls[0]?.[0].tag).toBe("insufficient-scope");
  expect([await guard.outcome(manager.session_guid), guard.recalls(manager.session_guid)]).toEqual(["ok", false]);
});

it.each(["holder", "client"])("as a %s, tells an open connection when its credential ends", async (kind) => {
  const { manager, orgcode, member, guid } = await makeMember();
  const limited = await service.makeKey(manager, ["pvv"], { rate_limit: { limit: 2, window_seconds: 3600 } });
  const guard = guards[kind]().guard({ orgcode, roles: ["pvv"] });
  const ends = [];
  (await guard.verdict(guid)).watch(({ tag }) => ends.push(`stopped ${tag}`))();
  for (const credential of [guid, limited.api_key])
    (await guard.verdict(credential)).watch(({ tag }) => ends.push(tag));
  await service.admin("org/member_set", { ...member, roles: ["reader"] });
  await expect.poll(() => ends).toEqual(["insufficient-role"]);
  expect(await guard.outcome(limited.api_key)).toBe("ok");
  await service.ok("api_key/revoke", { ...manager, api_key_id: limited.api_key_id });
  await expect.poll(() => ends).toEqual(["insufficient-role", "invalid-api-key"]);
});

it("puts the requests that are waiting into few calls, each within the limit of a body", async () => {
  const relay = await startRelay(service.url);
  onTestFinished(relay.stop);
  const { manager } = await service.makeOrg();
  const guard = guards.client({ baseUrl: relay.url }).guard();
  const kinds = { [manager.session_guid]: "ok", ["é".repeat(16_000)]: "validation-error", "a\0": "validation-error" };
  const credentials = [...Array(300).fill(manager.session_guid), ...Object.keys(kinds), ...Object.keys(kinds)];
  expect(await Promise.all(credentials.map(guard.outcome))).toEqual(credentials.map((credential) => kinds[credential]));
  expect(relay.seen.length).toBeLessThan(8);
});

it("falls back to single calls where the batch has no route", async () => {
  const relay = await startRelay(service.url);
  onTestFinished(relay.stop);
  const { orgcode, all } = await makeMember();
  const guard = guards.client({ baseUrl: relay.url }).guard({ orgcode, roles: ["pvv"] });
  relay.plan({ status: 404 });
  for (const credential of all) expect(await guard.outcome(credential)).toBe("ok");
  expect(relay.seen.map(({ method }) => method)).toEqual(["Check", "Validate", "Validate", "Validate"]);
});

it.each([[{ cacheSize: 0 }], [{ cacheSize: 10_000_001 }], [{ cacheToken: "one\ntwo" }]])(
  "refuses the option %j at the start",
  (option) => {
    expect(() => createGuard(createUsmClient({ baseUrl: service.url, ...option }))).toThrow(Object.keys(option)[0]);
  },
);
