import type { Cause } from "../audit/event.js";
import type { Ledger } from "../audit/ledger.js";
import { canonicalEmail, type User } from "../directory/user.js";
import { findUserByEmail, replacePasscodeHash } from "../directory/user-store.js";
import { Refusal } from "../errors/refusal.js";
import type { Db } from "../postgres/pool.js";
import type { HashPool } from "./hash-pool.js";
import type { Lockout } from "./lockout.js";

/**
 * The one check of an email and passcode. An unknown email takes the same steps and gets the same refusal as a wrong
 * passcode. It says nothing yet of whether the user may log in: opening the session decides that.
 */
export type PasscodeCheck = (cause: Cause, email: string, passcode: string) => Promise<User>;

export function createPasscodeCheck(deps: {
  db: Db;
  ledger: Ledger;
  hashPool: HashPool;
  lockout: Lockout;
}): PasscodeCheck {
  const { db, ledger, hashPool, lockout } = deps;

  function upgrade(cause: Cause, user: User, hash: string): Promise<void> {
    return ledger.change({ ...cause, by: { type: "passcode", id: user.id } }, async ({ tx, audit }) => {
      if (!(await replacePasscodeHash(tx, user, hash))) return;
      audit({ event: "usm.user.passcode_rehashed.v1", userId: user.id, targetId: user.id });
    });
  }

  return async (cause, givenEmail, passcode) => {
    const email = canonicalEmail(givenEmail);
    const [user] = await Promise.all([findUserByEmail(db, email), lockout.assertOpen(email)]);
    const { matches, upgradedHash } = await hashPool.verify(user?.passcodeHash ?? null, passcode);
    if (!user || !matches) {
      await lockout.settleWrong(cause, email, { event: "usm.login.failed.v1", userId: user?.id, targetId: user?.id });
      throw new Refusal("invalid-passcode");
    }
    await lockout.settleRight(email);
    if (upgradedHash) await upgrade(cause, user, upgradedHash);
    return user;
  };
}
