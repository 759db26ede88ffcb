import { Counter, Gauge, Histogram, Registry } from "prom-client";

export type CacheResult = "hit" | "miss" | "bypass";

/** What the service counts. Label values come from our own lists, never from a request. */
export interface Metrics {
  readonly registry: Registry;
  /** `outcome` is `ok` or an error's tag. */
  recordCall(method: string, outcome: string, seconds: number): void;
  recordLookups(kind: string, result: CacheResult, count: number): void;
  watchQueue(queue: string, depth: () => number): void;
  watchCacheTrust(isTrusted: () => boolean): void;
}

export function createMetrics(): Metrics {
  const registry = new Registry();
  const registers = [registry];
  const queues = new Map<string, () => number>();
  let isTrusted = (): boolean => false;

  const calls = new Histogram({
    name: "usm_call_duration_seconds",
    help: "Calls and their time in the service, by method and outcome.",
    labelNames: ["method", "outcome"],
    buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10],
    registers,
  });
  const lookups = new Counter({
    name: "usm_cache_lookups_total",
    help: "Credential look-ups: served by the cache (hit), by Postgres (miss), or with no trusted cache (bypass).",
    labelNames: ["kind", "result"],
    registers,
  });
  new Gauge({
    name: "usm_cache_trusted",
    help: "1 while validations may be answered from the cache.",
    aggregator: "min",
    registers,
    collect() {
      this.set(Number(isTrusted()));
    },
  });
  new Gauge({
    name: "usm_queue_depth",
    help: "Work that is waiting or running, by queue.",
    labelNames: ["queue"],
    registers,
    collect() {
      for (const [queue, depth] of queues) this.set({ queue }, depth());
    },
  });

  return {
    registry,
    recordCall: (method, outcome, seconds) => calls.observe({ method, outcome }, seconds),
    recordLookups: (kind, result, count) => lookups.inc({ kind, result }, count),
    watchQueue: (queue, depth) => void queues.set(queue, depth),
    watchCacheTrust(probe) {
      isTrusted = probe;
    },
  };
}
