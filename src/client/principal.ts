import { type ContextValues, createContextKey } from "@connectrpc/connect";
import { CredentialType } from "../../gen/usm/v1/guard_pb.js";
import type { OrgStatus } from "../../gen/usm/v1/status_pb.js";
import type { Bearer, Check, Denial } from "./checking/check.js";
import type { Checks } from "./checking/checks.js";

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

function principalFrom(bearer: Bearer): Principal {
  const { principalId, orgcode, orgGuid, orgStatus } = bearer;
  // The lists may belong to a copy that later requests are judged by.
  const roles = bearer.roles.slice();
  if (bearer.type === CredentialType.API_KEY) {
    const { principalId: serviceAccountGuid, credentialId: apiKeyId } = bearer;
    const scopes = bearer.scopes.slice();
    return { type: "api-key", serviceAccountGuid, apiKeyId, orgcode, orgGuid, orgStatus, roles, scopes };
  }
  return {
    type: "session",
    userId: principalId,
    sessionFingerprint: bearer.sessionFingerprint,
    expiresAt: new Date(bearer.expiresAtMs),
    orgcode: orgcode || undefined,
    orgGuid: orgGuid || undefined,
    orgStatus: orgStatus || undefined,
    roles,
  };
}

/** A request that has passed. Its credential is in a private field, which no log shows. */
export class Admission {
  readonly principal: Principal;
  readonly #check: Check;
  readonly #checks: Checks;

  constructor(bearer: Bearer, check: Check, checks: Checks) {
    this.principal = principalFrom(bearer);
    this.#check = check;
    this.#checks = checks;
  }

  /**
   * For a connection that stays open: calls `onEnd` once, when the credential ends or no longer meets the requirement.
   * That takes a moment with a `cacheToken`, and up to 2 s without. After 30 s in which USM cannot vouch for it, the
   * denial is a 503. Watching is no use of the credential. Call the result when the connection closes.
   */
  watch(onEnd: (denial: Denial) => void): () => void {
    return this.#checks.watch(this.#check, onEnd);
  }
}

export const admissionKey = createContextKey<Admission | undefined>(undefined);
const ADMISSION = Symbol("usm.admission");

/** For a framework's guard: lets `principalOf` and `watchCredential` find the admission by this object. */
export function attachAdmission(request: object, admission: Admission): void {
  (request as { [ADMISSION]?: Admission })[ADMISSION] = admission;
}

function admissionOf(source: object): Admission {
  const carrier = source as { [ADMISSION]?: Admission; values?: ContextValues };
  const admission = carrier[ADMISSION] ?? carrier.values?.get?.(admissionKey);
  if (!admission) throw new Error("This request has not passed authMiddleware or another guard.");
  return admission;
}

/** Who is calling, from a request that passed a guard, or a handler's context behind `authInterceptor`. */
export function principalOf(source: object): Principal {
  return admissionOf(source).principal;
}

/** `Admission.watch`, for whatever `principalOf` takes. */
export function watchCredential(source: object, onEnd: (denial: Denial) => void): () => void {
  return admissionOf(source).watch(onEnd);
}
