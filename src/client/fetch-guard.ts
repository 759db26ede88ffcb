import type { Denial } from "./checking/check.js";
import type { UsmClient } from "./client.js";
import { answerFor } from "./denial-answer.js";
import { createGatheringGuard } from "./guard.js";
import type { Principal } from "./principal.js";
import { attachAdmission } from "./principal.js";
import type { Requirement } from "./requirement.js";

/** Has either `principal`, or `denial` and the `response` that tells the caller of it. */
export type RequestVerdict =
  | { readonly principal: Principal; readonly denial?: undefined; readonly response?: undefined }
  | { readonly principal?: undefined; readonly denial: Denial; readonly response: Response };

/**
 * A guard for whatever has a Fetch `Request`: Hono, Next.js, Remix. Such a request does not know its peer, so pass
 * `address` if any key is limited to some networks. `principalOf` and `watchCredential` take a request that has passed.
 */
export function authRequest<Incoming extends Request = Request>(
  usm: UsmClient,
  requirement: Requirement<Incoming> = {},
): (request: Incoming, address?: string) => Promise<RequestVerdict> {
  const guard = createGatheringGuard(usm, requirement);
  return async (request, address) => {
    const { headers, method, url } = request;
    const verdict = await guard(request, { header: (name) => headers.get(name), address, method, url });
    if ("denial" in verdict) {
      const { body, ...init } = answerFor(verdict.denial);
      return { denial: verdict.denial, response: new Response(body, init) };
    }
    attachAdmission(request, verdict);
    return { principal: verdict.principal };
  };
}
