import { type ContextValues, createContextKey } from "@connectrpc/connect";
import type { OrgStatus } from "../../gen/usm/v1/status_pb.js";

/** A logged-in user. The org and roles are those of the requirement's `orgcode`, and absent or empty without one. */
export interface SessionPrincipal {
  readonly type: "session";
  readonly userId: string;
  readonly sessionFingerprint: string;
  readonly expiresAt: Date;
  readonly orgcode: string | undefined;
  readonly orgGuid: string | undefined;
  readonly orgStatus: OrgStatus | undefined;
  readonly roles: readonly string[];
}

/** A service account, by one of its keys. */
export interface KeyPrincipal {
  readonly type: "api-key";
  readonly serviceAccountGuid: string;
  readonly apiKeyId: string;
  readonly orgcode: string;
  readonly orgGuid: string;
  readonly orgStatus: OrgStatus;
  readonly roles: readonly string[];
  readonly scopes: readonly string[];
}

/** Holds no secret, so it is safe to log. */
export type Principal = SessionPrincipal | KeyPrincipal;

export const principalKey = createContextKey<Principal | undefined>(undefined);
export const requestPrincipals = new WeakMap<object, Principal>();

/** Who is calling, from a request that passed `authMiddleware` or a handler's context behind `authInterceptor`. */
export function principalOf(source: object): Principal {
  const principal = requestPrincipals.get(source) ?? (source as { values?: ContextValues }).values?.get?.(principalKey);
  if (!principal) throw new Error("This request has not passed authMiddleware or authInterceptor.");
  return principal;
}
