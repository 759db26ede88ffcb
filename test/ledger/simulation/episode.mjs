// One seed: a minute in the life of a cluster whose clients make, use and revoke credentials while faults strike.
import { createWorld } from "./world.mjs";

// After the world, so that no module keeps a real clock.
const { faultsOf } = await import("./faults.mjs");
const { createPostgres } = await import("./postgres.mjs");
const { callAny, startGuard, startInstance } = await import("./processes.mjs");
const { createRedis } = await import("./redis.mjs");

const EPISODE_MS = 60_000;
const CALM_AFTER_MS = 20_000;
const NEVER = Number.POSITIVE_INFINITY;

export async function runEpisode(seed) {
  const world = createWorld(seed);
  const { between, pick, random, sleep } = world;
  const postgres = createPostgres(world);
  const instances = pick([2, 2, 3]);
  const withRedis = pick([0, 1, instances, instances, instances]);
  const cluster = { world, postgres, onReturn, withRedis, redis: withRedis > 0 ? createRedis(world) : undefined };
  cluster.instances = Array.from({ length: instances }, (_, number) => startInstance(cluster, number));
  cluster.guards = Array.from({ length: pick([1, 2, 2, 3]) }, () => startGuard(cluster));
  const tally = { revocations: 0, checks: 0, recalled: 0, unjudged: 0, faults: 0, digest: 0, violations: [] };
  const revoked = [];
  const clientsMachine = world.current;

  function judge(credential, began, outcome) {
    tally.checks++;
    if (outcome === "recalled" || outcome === "unjudged") tally[outcome]++;
    tally.digest = (Math.imul(tally.digest, 31) + Math.floor(world.now * 1000) + outcome.charCodeAt(2)) | 0;
    const isStale = (outcome === "accepted" || outcome === "recalled") && began >= credential.revokeReturned;
    if (isStale || (outcome === "refused" && world.now < credential.revokeBegan)) {
      const rule = isStale ? "accepted after its revoke" : "refused while live";
      tally.violations.push({ seed, rule, credential: credential.id, atMs: Math.round(world.now) });
      world.stopped = true;
    }
  }

  /** The check begins when that machine next runs, which may be the first thing after a pause. */
  function check(process, credential, afterMs) {
    world.after(afterMs, process.machine, () => {
      if (process.started === false) return;
      const began = world.now;
      process.check(credential.id).then(
        (outcome) => judge(credential, began, outcome),
        () => judge(credential, began, "unjudged"),
      );
    });
  }

  /** A process that gets its lease back is asked at once about what was revoked while it was away. */
  function onReturn(process, awaySince) {
    const missed = revoked.findLastIndex(({ revokeReturned }) => revokeReturned < awaySince) + 1;
    for (const victim of revoked.slice(missed, missed + 100)) check(process, victim, 0);
  }

  /** Keeps asking while a revoke drags on, which is when a stale copy could be made. */
  function pester(victim, afterMs) {
    world.after(afterMs, clientsMachine, () => {
      if (victim.revokeReturned < NEVER) return;
      for (const guard of cluster.guards) check(guard, victim, 0);
      pester(victim, afterMs * 1.3);
    });
  }

  /** Repeats the call until it has returned. An attempt that is still on its way ends nothing that is made later. */
  async function revoke(subject, victim, change) {
    victim.revokeBegan = world.now;
    for (const guard of cluster.guards) if (random() < 0.3) check(guard, victim, between(0, 8));
    pester(victim, between(40, 160));
    const attempt = () => callAny(cluster, 4000, (instance) => instance.revoke(subject, change));
    while (await attempt().catch(() => true)) await sleep(20);
    victim.revokeReturned = world.now;
    tally.revocations++;
    revoked.push(victim);
    for (const process of [...cluster.guards, ...cluster.instances]) check(process, victim, 0);
    check(pick(cluster.guards), victim, pick([30, 300, 3000]) * random());
  }

  let made = 0;
  async function client(number) {
    const [user, org] = [`u:${number}`, `o:${number}`];
    let generation = 0;
    postgres.orgs.set(org, { id: org, generation });
    for (;;) {
      const credential = { id: `c${made++}`, revokeBegan: NEVER, revokeReturned: NEVER };
      const row = { user, org, generation, ended: false };
      postgres.credentials.set(credential.id, row);
      // A guard keeps nothing until it has heard that this client's last revoke is over.
      await sleep(between(0, 250));
      for (const guard of cluster.guards) check(guard, credential, 0);
      await sleep(pick(lifetimes) * random());
      check(pick(cluster.guards), credential, 0);
      if (random() < 0.8) {
        await revoke(user, credential, () => postgres.credentials.set(credential.id, { ...row, ended: true }));
      } else {
        const next = ++generation;
        const advance = () =>
          next > postgres.orgs.get(org).generation && postgres.orgs.set(org, { id: org, generation: next });
        await revoke(org, credential, advance);
      }
    }
  }

  /** Uses credentials that are never revoked, so that any refusal is wrong. Each is new, so Postgres is asked. */
  async function bystander() {
    postgres.orgs.set("o:all", { id: "o:all", generation: 0 });
    for (;;) {
      const credential = { id: `c${made++}`, revokeBegan: NEVER, revokeReturned: NEVER };
      postgres.credentials.set(credential.id, { user: "u:all", org: "o:all", generation: 0, ended: false });
      const guard = pick(cluster.guards);
      for (const afterMs of [0, 50]) check(guard, credential, afterMs);
      await sleep(between(0, 200));
    }
  }

  async function strike() {
    // Each seed has some of the faults, so that a rare meeting of two is common somewhere.
    const faults = faultsOf(cluster).filter(() => random() < 0.4);
    for (const gapMs = pick([1000, 4000, 12_000]); faults.length > 0; tally.faults++) {
      await sleep(between(0, gapMs));
      if (world.now > EPISODE_MS) return;
      pick(faults)();
    }
  }

  // With few clients the holders' calls are parked, and with many they are not.
  const clients = pick([2, 8, 40, 40]);
  const isLeisurely = random() < 0.3;
  const lifetimes = isLeisurely ? [4000] : [5, 30, 30, 700];
  world.after(0, world.current, () => {
    for (let number = 0; number < clients; number++) client(number);
    bystander();
    strike();
  });
  await world.runUntil(EPISODE_MS);
  // Safety alone could be had by never answering. Once the faults are over, revokes return and copies count again.
  await world.runUntil(EPISODE_MS + CALM_AFTER_MS);
  const before = { ...tally };
  await world.runUntil(EPISODE_MS + CALM_AFTER_MS + 8000);
  // An instance without Redis outwaits the others at each revoke.
  const expected = (isLeisurely || withRedis === 1 ? 1 : 5) * clients;
  const hasRecovered = tally.revocations - before.revocations >= expected && tally.recalled > before.recalled;
  if (!world.stopped && !hasRecovered) {
    tally.violations.push({ seed, rule: "did not recover", atMs: Math.round(world.now) });
  }
  return tally;
}
