import type { Cause } from "../audit/event.js";
import type { Ledger } from "../audit/ledger.js";
import type { OpenSession } from "../sessions/open.js";
import type { ShownSession } from "../sessions/session.js";
import type { PasscodeCheck } from "./passcode-check.js";

export interface LoginRequest {
  readonly email: string;
  readonly passcode: string;
  readonly mfaCode?: string | undefined;
  readonly caption?: string | undefined;
  readonly label?: string | undefined;
  readonly ttlSeconds?: number | undefined;
  readonly sliding?: boolean | undefined;
}

/** The login that hands out a session guid. */
export type SessionLogin = (cause: Cause, request: LoginRequest) => Promise<ShownSession>;

const DEFAULT_TTL_SECONDS = 3600;

export function createSessionLogin(deps: {
  ledger: Ledger;
  checkPasscode: PasscodeCheck;
  openSession: OpenSession;
}): SessionLogin {
  return async (cause, { email, passcode, caption, label, ttlSeconds = DEFAULT_TTL_SECONDS, sliding = true }) => {
    const user = await deps.checkPasscode(cause, email, passcode);
    return deps.ledger.change({ ...cause, by: { type: "passcode", id: user.id } }, (change) =>
      deps.openSession(change, { user, origin: "usm", amr: ["pwd"], caption, label, ttlSeconds, sliding }),
    );
  };
}
