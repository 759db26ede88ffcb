import type { Clock } from "../clock.js";
import { Refusal } from "../errors/refusal.js";
import type { Db } from "../postgres/pool.js";
import type { LookupFactory } from "../revocation/cached-lookup.js";
import { orgSubject } from "../revocation/subject.js";
import { createWriteBehind, type WriteBehind } from "../scheduling/write-behind.js";
import { fingerprintOf } from "../secrets/tokens.js";
import { type ApiKey, faultOf } from "./api-key.js";
import { findKeysByFingerprint, touchKeys } from "./store.js";

/** Answers "does this key work?", under the revocation guarantee. */
export interface KeyValidator {
  /** Refuses with `invalid-api-key`, or notes the use and returns the key. */
  validate(secret: string): Promise<ApiKey>;
  /** Uses that are not stored yet, by service account. */
  readonly uses: WriteBehind;
}

function working(key: ApiKey | undefined, now: number): ApiKey {
  const reason = key && faultOf(key, now);
  if (!key || reason) throw new Refusal("invalid-api-key", { details: { reason: reason ?? "unknown" } });
  return key;
}

/** Checks again, inside a change and after its locks, that a key validated earlier has not been ended since. */
export async function assertKeyStillValid(tx: Db, fingerprint: string, now: number): Promise<void> {
  working((await findKeysByFingerprint(tx, [fingerprint]))[0], now);
}

export function createKeyValidator(deps: {
  db: Db;
  /** The pool that is kept free for validations. */
  lookupDb: Db;
  clock: Clock;
  createLookup: LookupFactory;
}): KeyValidator {
  const { db, lookupDb, clock } = deps;
  const uses = createWriteBehind((batch) => touchKeys(db, batch));
  const lookUp = deps.createLookup<ApiKey>({
    kind: "api-key-1",
    async load(fingerprints) {
      const keys = new Map((await findKeysByFingerprint(lookupDb, fingerprints)).map((key) => [key.fingerprint, key]));
      return fingerprints.map((fingerprint) => keys.get(fingerprint));
    },
    subjectOf: (key) => orgSubject(key.orgId),
    // Only Postgres refuses a key: a policy that was just relaxed may not have reached the cache.
    isServable: (key) => faultOf(key, clock()) === undefined,
  });

  return {
    uses,
    async validate(secret) {
      const found = await lookUp(fingerprintOf(secret));
      const now = clock();
      const key = working(found, now);
      // With a full buffer the note is dropped: the time of last use decides nothing.
      uses.note(key.id, key.accountId, now);
      return key;
    },
  };
}
