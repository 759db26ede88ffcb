import { hashSync, verifySync } from "@node-rs/argon2";

// These run for tens of milliseconds and block their thread. Only the hash worker calls them.

const ARGON2ID = { memoryCost: 19 * 1024, timeCost: 2, parallelism: 1 };

export interface Verdict {
  readonly matches: boolean;
  /** A hash of the same passcode in today's form, where the stored one is in another. */
  readonly upgradedHash?: string;
}

export function hashPasscode(passcode: string): string {
  return hashSync(passcode.normalize("NFKC"), ARGON2ID);
}

/** Without a stored hash it does the same work and says no, so that timing does not tell who has an account. */
export function verifyPasscode(stored: string | null, passcode: string): Verdict {
  if (stored !== null) return { matches: verifySync(stored, passcode.normalize("NFKC")) };
  hashPasscode(passcode);
  return { matches: false };
}
