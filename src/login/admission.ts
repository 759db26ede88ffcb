import type { Membership } from "../directory/org.js";
import type { User } from "../directory/user.js";
import { Refusal } from "../errors/refusal.js";

/**
 * Whether a user who has proved who they are, by the methods in `amr`, may have a session. Every way to log in ends
 * here, under the user's lock. `amr` has `sso` after single sign-on, and `mfa` after a second factor.
 */
export function assertAdmissible(user: User, memberships: readonly Membership[], amr: readonly string[]): void {
  if (user.status !== "verified") throw new Refusal("user-not-verified", { details: { status: user.status } });
  if (user.emailStatus !== "verified") {
    throw new Refusal("email-not-verified", { details: { email_status: user.emailStatus } });
  }
  if (memberships.some(({ requireSso }) => requireSso) && !amr.includes("sso")) throw new Refusal("sso-required");
  if (memberships.some(({ requireMfa }) => requireMfa) && !amr.includes("mfa")) throw new Refusal("mfa-required");
}
