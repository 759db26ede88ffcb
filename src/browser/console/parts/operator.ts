import { getOption } from "@bufbuild/protobuf";
import { services } from "../../../../gen/services.js";
import { method as methodRules, OperatorScope } from "../../../../gen/usm/v1/options_pb.js";
import { UsmError } from "../../../client/calls/error.js";
import { leave } from "../../page/leave.js";
import { usm } from "../../page/relay.js";
import { limitRights } from "../../page/rights.js";

// The client has its services in the order of `services`, and each method declares the scopes that will do.
const clients = Object.values(usm) as Record<string, unknown>[];
const scopesFor = new Map(
  Object.values(services).flatMap(({ methods }, index) =>
    methods.map((method) => [clients[index]?.[method.localName], getOption(method, methodRules).scopes] as const),
  ),
);

let held: readonly string[] = [];

export const hasScope = (scope: string): boolean => held.includes(scope) || held.includes("admin");

limitRights((call) => scopesFor.get(call)?.some((scope) => hasScope(OperatorScope[scope].toLowerCase())) ?? false);

export interface Operator {
  readonly tokenId: string | undefined;
  readonly name: string;
  readonly detail: string;
}

/** Asked anew after every change, since another tab may have signed in with another token. */
export async function loadOperator(): Promise<Operator> {
  const { scopes, operatorToken } = await usm.operatorToken.describeOperator({});
  held = scopes;
  const tokenId = operatorToken?.operatorTokenId;
  return { tokenId, name: operatorToken?.caption || tokenId || "Admin token", detail: scopes.join(", ") };
}

/** The server sends a browser whose sign-in has ended to the form, and back here afterwards. */
export function noticeFailure(error: unknown): string | undefined {
  if (!(error instanceof UsmError && ["unauthorized", "missing-session"].includes(error.tag))) return undefined;
  leave();
  return "You are signed out.";
}
