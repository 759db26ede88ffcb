// Deliberately broken variants, which a checker must catch. Each changes one piece of the compiled code as it is
// loaded, so the product has no switch for them, and one whose piece is gone fails aloud.
import { register } from "node:module";

const [LEASE, HOLDER] = ["client/checking/lease.js", "client/checking/holder.js"];
const [REVOKER, BOARD] = ["ledger/holders/holder-revoker.js", "ledger/holders/board.js"];

export const FLAWS = {
  "a guard ignores its lease": [LEASE, "latest: () => latest,", "latest: () => latest, lasts: () => true,"],
  "a guard keeps an answer that was on its way": [
    HOLDER,
    "check, answer, sent);",
    "check, answer, { ...sent, since: lease.latest() });",
  ],
  "a guard keeps what it fetched during a revoke": [LEASE, "heardIn[slot] < since", "heardIn[slot] <= since"],
  "a guard keeps its copies over a gap": [LEASE, "if (lasts(performance.now()))", "if (latest > 0)"],
  "a guard counts its lease from the answer": [
    LEASE,
    "[sentAt + leaseMs, sentAtWall + leaseMs]",
    "[performance.now() + leaseMs, Date.now() + leaseMs]",
  ],
  "a guard's lease outlasts its machine's sleep": [LEASE, " && wallNow < untilWall", ""],
  "a guard heeds only a copy's first subject": ["client/checking/copies.js", "at < slots.length", "false"],
  "a guard takes an outage for a refusal": ["client/checking/ask-in-batches.js", "status < 500", "true"],
  "a revoke waits for no holder": [REVOKER, "behind.length === 0 &&", ""],
  "a revoke forgets the holders from before a failover": [REVOKER, "&& movedTo === null", ""],
  "news ends before the instances' caches are void": [
    REVOKER,
    "heardByAll(newsId)]",
    "heardByAll(newsId).then(() => void deletions.ask(newsId).catch(() => {}))]",
  ],
  "a silent holder is given up early": [BOARD, "> OUTWAIT_MS", "> OUTWAIT_MS / 2"],
  "a revoke leaves no margin for drift": ["ledger/revocation/lease.js", "LEASE_MS + 50", "LEASE_MS"],
  "a revoke drops no marker": ["ledger/revocation/lease.js", "await namespace.dropMarkers(", "void ("],
  "a revoke outwaits no instance": ["ledger/revocation/revoker.js", "finished && end()", "end()"],
  "an instance ignores its lease": ["ledger/revocation/lease.js", "lasts && lease", "lease"],
  "an instance ignores pending revokes": [
    "ledger/revocation/cached-lookup.js",
    "!lease.pending.has(entry.subject)",
    "true",
  ],
};

/** Call it before the code is imported. */
export function registerFlaw(name) {
  if (name) register(import.meta.url, { data: FLAWS[name] });
}

let flaw;
export function initialize(given) {
  flaw = given;
}

export async function load(url, context, next) {
  const loaded = await next(url, context);
  const [file, right, wrong] = flaw;
  if (!url.endsWith(`/dist/src/${file}`)) return loaded;
  const parts = `${loaded.source}`.split(right);
  if (parts.length !== 2) throw new Error(`${file} must have this exactly once: ${right}`);
  return { ...loaded, source: parts.join(wrong) };
}
