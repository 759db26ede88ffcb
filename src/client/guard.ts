import { type BrowserRequest, cookieIn, FOREIGN_ORIGIN, isForeign, towardsLogin } from "./browsers.js";
import { UsmError } from "./calls/error.js";
import { type Answer, type Check, type Denial, NO_ORG } from "./checking/check.js";
import { UNAVAILABLE } from "./checking/watches.js";
import { baseUrlOf, checksOf, type UsmClient } from "./client.js";
import { Admission } from "./principal.js";
import { demandsOf, type Requirement } from "./requirement.js";

export type Verdict = Admission | { readonly denial: Denial };

/** What a guard needs of a request, whatever the framework. */
export interface Arrival extends BrowserRequest {
  /** The peer's address. It is read only when it may matter, so it can be a getter. */
  readonly address: string | undefined;

  readonly signal?: AbortSignal | undefined;
}

/** A verdict from memory comes at once, and not as a promise. */
export type Guard<Request> = (request: Request, arrival: Arrival) => Verdict | Promise<Verdict>;

const MAX_CREDENTIAL_LENGTH = 16_384;
const MAX_NAME_LENGTH = 256;
const BEARER = /^\s*bearer\s/i;

const NO_CREDENTIAL: Denial = {
  status: 401,
  tag: "missing-credential",
  message: "This needs a session guid or an API key.",
};
const TOO_LONG: Denial = { status: 401, tag: "validation-error", message: "The credential is too long." };
const BROKEN: Denial = { status: 500, tag: "internal-error", message: "The credential could not be checked." };

function credentialIn(arrival: Arrival): string | undefined {
  const authorization = arrival.header("authorization");
  const isBearer = authorization && (authorization.startsWith("Bearer ") || BEARER.test(authorization));
  return (isBearer && authorization.trimStart().slice(7).trim()) || arrival.header("x-api-key")?.trim();
}

const isName = (text: unknown): text is string =>
  typeof text === "string" && text.length <= MAX_NAME_LENGTH && !text.includes("\0") && text.isWellFormed();

const orgIn = (named: unknown): string => (isName(named) ? named.trim() : "");

/** Builds the check that every framework's guard shares. It never throws. */
export function createGuard<Request>(usm: UsmClient, requirement: Requirement<Request> = {}): Guard<Request> {
  const demands = demandsOf(requirement);
  const checks = checksOf(usm);
  const { orgcode: wanted, token, clientIp: findIp } = requirement;
  const fixedOrg = orgIn(wanted);
  const { onError = (error) => console.error("A request could not be authenticated:", error) } = requirement;

  const { cookieOrigins = [], only, scopes, roles } = requirement;
  const takesCookie = !token && only !== "api-key" && (!scopes || roles !== undefined);
  const baseUrl = baseUrlOf(usm);
  const { loginUrl = takesCookie && baseUrl && `${baseUrl}/login` } = requirement;

  function failure(error: unknown, { signal }: Arrival): Verdict {
    if (!signal?.aborted) onError(error);
    if (!(error instanceof UsmError) || error.tag === "validation-error") return { denial: BROKEN };
    return { denial: { ...UNAVAILABLE, retryAfterSeconds: error.retryAfterSeconds ?? 1 } };
  }

  function judge(request: Request, arrival: Arrival, credential: string | undefined): Verdict | Promise<Verdict> {
    if (!credential) return { denial: NO_CREDENTIAL };
    if (credential.length > MAX_CREDENTIAL_LENGTH) return { denial: TOO_LONG };
    const org = typeof wanted === "function" ? orgIn(wanted(request)) : fixedOrg;
    if (wanted !== undefined && !org) return { denial: NO_ORG };

    let address: string | undefined;
    function clientIp(): string {
      // A forwarding header can hold anything, which matters only to a key that has networks.
      address ??= (findIp ? findIp(request) : arrival.address)?.trim() ?? "";
      return isName(address) ? address : "";
    }
    const check: Check = { credential, org, demands, clientIp };
    const bearer = checks.recall(check);
    if (bearer) return new Admission(bearer, check, checks);
    return checks.ask(check).then(
      (answer: Answer) => ("denial" in answer ? answer : new Admission(answer.bearer, check, checks)),
      (error) => failure(error, arrival),
    );
  }

  function judgeBrowser(request: Request, arrival: Arrival): Verdict | Promise<Verdict> {
    const cookie = takesCookie ? cookieIn(arrival) : undefined;
    if (cookie && isForeign(arrival, cookieOrigins)) return { denial: FOREIGN_ORIGIN };
    const shown = (verdict: Verdict): Verdict =>
      "denial" in verdict ? { denial: towardsLogin(verdict.denial, arrival, loginUrl || undefined) } : verdict;
    const judging = judge(request, arrival, cookie);
    return judging instanceof Promise ? judging.then(shown).catch((error) => failure(error, arrival)) : shown(judging);
  }

  return (request, arrival) => {
    try {
      const credential = token ? token(request)?.trim() : credentialIn(arrival);
      return credential ? judge(request, arrival, credential) : judgeBrowser(request, arrival);
    } catch (error) {
      return failure(error, arrival);
    }
  };
}

/** `createGuard` for the guards of frameworks, which judge the requests that arrive together in one go. */
export function createGatheringGuard<Request>(usm: UsmClient, requirement: Requirement<Request>): Guard<Request> {
  const guard = createGuard(usm, requirement);
  const { gather } = checksOf(usm);
  if (!gather) return guard;
  return (request, arrival) => gather()?.then(() => guard(request, arrival)) ?? guard(request, arrival);
}
