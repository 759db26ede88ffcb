// What can go wrong. Each fault strikes now, and mends itself later.
import { startGuard, startInstance } from "./processes.mjs";

export function faultsOf(cluster) {
  const { world, postgres, redis, instances, guards } = cluster;
  const { between, pick } = world;
  const anyMachine = () => pick([...instances, ...guards, ...guards]).machine;
  // Most end near the length of a lease, where mistakes show.
  const spell = () => pick([between(10, 400), between(1200, 2600), between(1200, 2600), between(2600, 5000)]);
  const steady = world.current;
  const later = (ms, work) => world.after(ms, steady, work);

  function forAWhile(target, field, value, ms = spell()) {
    target[field] = value;
    later(ms, () => {
      target[field] = 0;
    });
  }

  function pause(machine, ms = spell()) {
    machine.pausedUntil = Math.max(machine.pausedUntil, world.now + ms);
  }

  function crash(processes, start) {
    const dead = pick(processes);
    dead.machine.alive = false;
    later(between(10, 1500), () => {
      const number = processes.indexOf(dead);
      if (number >= 0) processes[number] = start(cluster, number);
    });
  }

  const everywhere = {
    "a process pauses": () => pause(anyMachine()),
    "a guard pauses for so long that it is forgotten": () => pause(pick(guards).machine, between(11_000, 14_000)),
    "a machine sleeps, and its monotonic clock with it"() {
      const [machine, ms] = [anyMachine(), spell()];
      if (machine.pausedUntil > world.now || machine.steps) return;
      machine.sleeps = true;
      machine.offset -= ms * machine.rate;
      pause(machine, ms);
    },
    // Never on a machine that sleeps too: with both of its clocks wrong, nothing could tell it the time.
    "a wall clock steps"() {
      const machine = anyMachine();
      if (machine.sleeps) return;
      machine.steps = true;
      machine.wallOffset += between(-10_000, 10_000);
    },
    "a machine is cut off": () => forAWhile(anyMachine(), "loss", 1),
    "a machine hears, but is not heard": () => forAWhile(anyMachine(), "isMute", true),
    "a guard is cut off just as its lease is renewed"() {
      const { machine, atRenewal } = pick(guards);
      atRenewal.push(() => forAWhile(machine, "loss", 1));
    },
    "messages are lost": () => forAWhile(anyMachine(), "loss", between(0.01, 0.3)),
    "messages are late": () => forAWhile(anyMachine(), "lagMs", pick([20, 100, 400, 1500])),
    "some messages are overtaken": () => forAWhile(anyMachine(), "stragglers", 0.25),
    "an instance crashes": () => crash(instances, startInstance),
    "a guard crashes": () => crash(guards, startGuard),
    "a guard closes, and another starts"() {
      const index = Math.floor(world.random() * guards.length);
      world.after(0, guards[index].machine, guards[index].close);
      guards[index] = startGuard(cluster);
    },
    "Postgres stalls": () => pause(postgres.machine),
    "Postgres is slow": () => forAWhile(postgres.machine, "lagMs", pick([10, 60, 300])),
    "Postgres fails over": postgres.failOver,
  };
  const links = () => instances.flatMap(({ link }) => link ?? []);
  const ofRedis = redis && {
    "Redis is cut from an instance": () => forAWhile(pick(links()), "cut", true),
    "Redis is cut from all"() {
      for (const link of links()) forAWhile(link, "cut", true);
    },
    "the network splits just after a heartbeat, with one instance on the side of Redis"() {
      const [{ machine, link, atRenewal }, ms] = [pick(instances), between(1800, 3000)];
      atRenewal.push(() => {
        forAWhile(machine, "loss", 1, ms);
        for (const other of links()) if (other !== link) forAWhile(other, "cut", true, ms + 300);
      });
    },
    "Redis freezes": () => pause(redis.machine),
    "Redis is flushed": redis.flush,
    "Redis evicts": redis.evict,
    "Redis restarts from an older snapshot"() {
      redis.save();
      later(between(100, 3000), redis.restartFromSnapshot);
    },
  };
  return Object.values({ ...everywhere, ...ofRedis });
}
