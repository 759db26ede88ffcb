import { createClient, type Transport } from "@connectrpc/connect";
import { GuardService } from "../../../gen/usm/v1/guard_pb.js";
import { type CallPolicy, withCallPolicy } from "../calls/transport.js";
import { askingInBatches } from "./ask-in-batches.js";
import { askingSingly, type Validators } from "./ask-singly.js";
import { createGather, type Gather } from "./gather.js";
import { type Checker, createHolder, withoutCopies } from "./holder.js";
import { createWatches, type Watches } from "./watches.js";

/** What all the guards of one client share: one queue of checks, one lease and one set of copies. */
export interface Checks extends Checker {
  readonly watch: Watches["add"];
  /** Only for a holder. Without copies, requests are gathered into calls anyway. */
  readonly gather?: Gather;
}

export interface CheckOptions {
  /** For checks, and for a holder's calls in the background. */
  readonly transports: readonly [Transport, Transport];
  readonly policy: CallPolicy;
  readonly cacheToken: string | undefined;
  readonly cacheSize: number;
  onCacheError(error: unknown): void;
}

const REPORT_AGAIN_MS = 60_000;

export function withWatches(make: (onNews: () => void) => Checker): Checks {
  const watches = createWatches((check) => checker.askPassively(check));
  const checker = make(watches.sweep);
  return { ...checker, watch: watches.add };
}

export function createChecks(usm: Validators, options: CheckOptions): Checks {
  const { transports, policy, cacheToken, cacheSize: maxCopies, onCacheError } = options;
  const holder = cacheToken !== undefined;
  const batches = createClient(GuardService, withCallPolicy(transports[0], policy));
  const ask = askingInBatches(async (checks) => (await batches.check({ checks, holder })).verdicts, askingSingly(usm));
  if (!holder) return withWatches(() => withoutCopies(ask));

  const { hash } = process.getBuiltinModule("node:crypto");
  const leases = createClient(
    GuardService,
    withCallPolicy(transports[1], { ...policy, adminToken: cacheToken, retries: 0 }),
  );
  let reportedAt = Number.NEGATIVE_INFINITY;
  function onError(error: unknown): void {
    if (performance.now() - reportedAt < REPORT_AGAIN_MS) return;
    reportedAt = performance.now();
    queueMicrotask(() => onCacheError(error));
  }
  const checks = withWatches((onNews) =>
    createHolder({
      ask,
      maxCopies,
      onNews,
      onError,
      renew: (request, timeoutMs) => leases.renewLease(request, { timeoutMs }),
      report: (uses) => leases.reportUses({ uses }),
      hash: (text) => hash("sha256", text, "binary"),
    }),
  );
  return { ...checks, gather: createGather() };
}
