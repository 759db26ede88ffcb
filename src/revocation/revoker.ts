import { setTimeout as sleep } from "node:timers/promises";
import type { Db } from "../postgres/pool.js";
import { LEASE_MS, type LeaseKeeper } from "./lease.js";
import { insertPending, type PendingRevocation } from "./store.js";
import type { Subject } from "./subject.js";

/** The two halves of a revoke, on either side of its commit. */
export interface Revoker {
  /** Inside the change's transaction: leaves rows from which any instance can finish the job if this one dies. */
  record(tx: Db, subjects: readonly Subject[]): Promise<PendingRevocation[]>;
  /** After the commit: returns when no validation that begins later can see the old records. It never fails. */
  complete(revocations: readonly PendingRevocation[]): Promise<void>;
}

// Covers monotonic clocks that run at slightly different rates on different machines.
const MARGIN_MS = 50;

export function createRevoker(leases: LeaseKeeper): Revoker {
  return {
    record: insertPending,
    async complete(revocations) {
      // Every lease that outlasts this moment comes from a read that saw the pending rows, or saw them finished.
      const safeAt = performance.now() + LEASE_MS + MARGIN_MS;
      if (await leases.finish(revocations).catch(() => false)) return;
      while (performance.now() < safeAt) await sleep(safeAt - performance.now());
    },
  };
}
