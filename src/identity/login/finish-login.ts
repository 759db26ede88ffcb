import type { Identity } from "../context.js";
import type { ApiCall } from "../http/route.js";
import { fieldProblem } from "../problem.js";
import { type Login, type LoginAnswer, startSession } from "./sessions.js";

/** What follows the first proof of every login, by password or otherwise. */
export async function finishLogin(
  identity: Identity,
  { cause, once }: Pick<ApiCall, "cause" | "once" | "ip" | "headers">,
  login: Login,
): Promise<LoginAnswer> {
  if (login.deviceId) throw fieldProblem("deviceId", "is not a registered device of this user");
  return identity.core.ledger.change(
    cause,
    once((change) => startSession(identity, change, login)),
  );
}
