// Simulated time and network. Importing this gives the process's clocks, timers and Math.random to the simulation, so
// the code under test needs no hooks. One event runs at a time, on one machine, with all the promises that it settles.

let world;
const ticked = () => new Promise((resolve) => process.nextTick(resolve));

class Timer {
  constructor(at, order, machine, work) {
    this.at = at;
    this.order = order;
    this.machine = machine;
    this.work = work;
  }
  unref() {
    return this;
  }
}

Object.defineProperty(globalThis, "performance", { value: { now: () => world?.current.monotonic() ?? 0 } });
Date.now = () => Math.floor(1.8e12 + (world ? world.now * world.current.rate + world.current.wallOffset : 0));
Math.random = () => world.random();
// Node fires a timer up to a millisecond early or late.
globalThis.setTimeout = (work, ms = 0) =>
  world.after(Math.max(ms + 2 * world.random() - 1, 0.5) / world.current.rate, world.current, work);
globalThis.setImmediate = (work) => world.after(0.01, world.current, work);
globalThis.clearTimeout = (timer) => {
  if (timer) timer.work = undefined;
};

const isEarlier = (a, b) => a.at < b.at || (a.at === b.at && a.order < b.order);

function push(heap, timer) {
  let at = heap.length;
  for (; at > 0 && isEarlier(timer, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
  heap[at] = timer;
  return timer;
}

function pop(heap) {
  const [first, last] = [heap[0], heap.pop()];
  let at = 0;
  for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.length && isEarlier(heap[child + 1], heap[child])) child++;
    if (!isEarlier(heap[child], last)) break;
    heap[at] = heap[child];
  }
  if (heap.length > 0) heap[at] = last;
  return first;
}

export function createWorld(seed) {
  const heap = [];
  let [state, order] = [Math.imul(seed, 0x9e3779b1) | 1, 0];

  function random() {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  }
  const between = (low, high) => low + random() * (high - low);
  const after = (ms, machine, work) => push(heap, new Timer(world.now + Math.max(ms, 0), order++, machine, work));

  /** `drift` is how far its clocks' rate is off. The link fields hold for all that it sends and receives. */
  const machine = (drift = 0) => ({
    rate: 1 + drift,
    offset: between(0, 1e6),
    wallOffset: between(-5000, 5000),
    alive: true,
    pausedUntil: 0,
    loss: 0,
    isMute: false,
    lagMs: 0,
    stragglers: 0,
    monotonic() {
      return this.offset + world.now * this.rate;
    },
  });

  function send(from, to, work) {
    if (from.isMute || random() < from.loss + to.loss) return;
    const straggle = random() < 0.01 ? between(0, 80) : random() < to.stragglers ? between(100, 500) : 0;
    after(between(0.1, 2) + straggle + random() * (from.lagMs + to.lagMs), to, work);
  }

  /** Either message may be lost or late, so the work may be done long after the caller has given up. */
  function call(to, timeoutMs, work) {
    const from = world.current;
    return new Promise((resolve, reject) => {
      const timer = after(timeoutMs, from, () => reject(NO_ANSWER));
      const reply = (settle) => (value) =>
        send(to, from, () => {
          timer.work = undefined;
          settle(value);
        });
      send(from, to, () => {
        const result = work();
        if (result instanceof Promise) result.then(reply(resolve), reply(reject));
        else reply(resolve)(result);
      });
    });
  }

  async function runUntil(end) {
    while (heap.length > 0 && heap[0].at < end && !world.stopped) {
      const timer = pop(heap);
      const { machine, work } = timer;
      if (!work || !machine.alive) continue;
      world.now = timer.at;
      if (machine.pausedUntil > timer.at) {
        timer.at = machine.pausedUntil;
        push(heap, timer);
        continue;
      }
      world.current = machine;
      work();
      await ticked();
    }
  }

  const pick = (items) => items[Math.floor(random() * items.length)];
  const sleep = (ms) => new Promise((resolve) => after(ms, world.current, resolve));
  world = {
    now: 0,
    stopped: false,
    current: undefined,
    random,
    between,
    pick,
    after,
    sleep,
    machine,
    send,
    call,
    runUntil,
  };
  world.current = machine();
  return world;
}

export const NO_ANSWER = new Error("No answer came.");
