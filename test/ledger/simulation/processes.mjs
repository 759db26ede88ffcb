// An instance and a guard, put together from the real parts as the wiring does.
import { askingInBatches } from "../../../dist/src/client/checking/ask-in-batches.js";
import { createHolder } from "../../../dist/src/client/checking/holder.js";
import { createHolders, TEND_MS } from "../../../dist/src/ledger/holders/holders.js";
import { createLookupFactory } from "../../../dist/src/ledger/revocation/cached-lookup.js";
import { createLeaseKeeper, HEARTBEAT_MS } from "../../../dist/src/ledger/revocation/lease.js";
import { createRevoker } from "../../../dist/src/ledger/revocation/revoker.js";
import { createJobs } from "../../../dist/src/platform/scheduling/jobs.js";

// The margin of a revoke's wait covers two clocks that are each this far off.
const DRIFT = 0.012;
const SILENCE_MS = 1500;
const CALL_MS = 10_000;
const nothing = () => {};
const UNSEALED = { seal: (_, text) => text, open: (_, text) => text };
const DEMANDS = { only: 0, requiredScopes: [], anyOfRoles: [], orgStatuses: [2] };
// Short ids are their own digests, with the digits that differ most in front.
const hash = (text) => (text.slice(-2) + text).padEnd(16);
const REFUSED = { denial: { httpStatus: 401 } };
const UNJUDGED = { denial: { httpStatus: 503 } };

/** Wraps the call that renews a process's lease, to tell of the next answer, and of one after a long silence. */
function watched({ world, onReturn }, processOf, renew) {
  let answeredAt = Number.POSITIVE_INFINITY;
  return async (...values) => {
    const answer = await renew(...values);
    if (world.now - answeredAt > SILENCE_MS) onReturn(processOf(), answeredAt);
    answeredAt = world.now;
    for (const strike of processOf().atRenewal.splice(0)) strike();
    return answer;
  };
}

export function startInstance(cluster, number) {
  const { world, postgres, redis, withRedis } = cluster;
  const machine = world.machine(number % 2 ? DRIFT : -DRIFT);
  const link = number < withRedis ? redis.link() : undefined;
  const read = watched(cluster, () => instance, postgres.leaseStore.read);
  const leases = createLeaseKeeper({ ...postgres.leaseStore, read }, link);
  const bell = link?.bell ?? { ring: nothing, listen: nothing };
  const holders = createHolders(postgres.holderStore, bell, createRevoker(leases));
  const metrics = { recordLookups: nothing, watchQueue: nothing };
  const createLookup = createLookupFactory({ leases, keyring: UNSEALED, metrics, hasRedis: Boolean(link) });
  const isServable = ({ ended }) => !ended;
  const credentialOf = createLookup({
    kind: "c",
    load: postgres.findCredentials,
    subjectOf: (c) => c.user,
    isServable,
  });
  const orgOf = createLookup({ kind: "o", load: postgres.findOrgs, subjectOf: (org) => org.id, isServable });

  async function verdictOn(id) {
    const credential = await credentialOf(id);
    if (!credential || credential.ended) return REFUSED;
    const { user, org, generation } = credential;
    if ((await orgOf(org)).generation > generation) return REFUSED;
    return {
      principal: { type: 1, principalId: user, credentialId: id, orgStatus: 2, roles: [], scopes: [] },
      copyTerms: { subjects: [user, org], keepMs: 600_000, perAddress: false, reportUses: false, slideSeconds: 0 },
    };
  }

  const instance = {
    machine,
    link,
    started: false,
    atRenewal: [],
    grantLease: holders.grantLease,
    verdictsOn: (checks) => Promise.all(checks.map(({ credential }) => verdictOn(credential).catch(() => UNJUDGED))),
    check: async (id) => ((await verdictOn(id)).principal ? "accepted" : "refused"),
    revoke: async (subject, change) => holders.revoker.complete(await postgres.commit(subject, change)),
  };
  async function start() {
    while (!instance.started) instance.started = await leases.heartbeat().then(() => true, nothing);
    const jobs = createJobs({ info: nothing, warn: nothing });
    jobs.every("cache-heartbeat", link ? HEARTBEAT_MS : 4 * HEARTBEAT_MS, leases.heartbeat);
    jobs.every("holders", TEND_MS, holders.tend);
  }
  world.after(0, machine, start);
  return instance;
}

/** Calls whichever instance comes, as a balancer that is not sticky does. */
export function callAny({ world, instances }, timeoutMs, work) {
  const instance = world.pick(instances);
  if (!instance.started || !instance.machine.alive) return Promise.reject(new Error("The connection was refused."));
  return world.call(instance.machine, timeoutMs, () => work(instance));
}

export function startGuard(cluster) {
  const machine = cluster.world.machine(cluster.world.pick([DRIFT, -DRIFT, -DRIFT]));
  const send = (checks) => callAny(cluster, CALL_MS, (instance) => instance.verdictsOn(checks));
  const ask = askingInBatches(send, () => Promise.reject(new Error("USM gave no verdict.")));
  const callRenew = ({ holderId: id, sequence, heard, waitMs, release }, timeoutMs) =>
    callAny(cluster, timeoutMs, async (instance) => {
      const { leaseMs, news } = await instance.grantLease({ id, sequence, heard, holding: !release }, waitMs);
      return { leaseMs, news: news.map(({ id: newsId, subjects }) => ({ newsId, subjects })) };
    });
  const renew = watched(cluster, () => guard, callRenew);
  let holder;
  cluster.world.after(0, machine, () => {
    holder = createHolder({ ask, renew, hash, maxCopies: 200, onNews: nothing, onError: nothing });
  });
  const guard = {
    machine,
    atRenewal: [],
    close: () => holder.close(),
    async check(credential) {
      const check = { credential, org: "", demands: DEMANDS, clientIp: () => "" };
      if (holder.recall(check)) return "recalled";
      return "denial" in (await holder.ask(check)) ? "refused" : "accepted";
    },
  };
  return guard;
}
