import {
  Code,
  ConnectError,
  type ContextValues,
  createContextKey,
  createContextValues,
  type Interceptor,
  type StreamRequest,
  type UnaryRequest,
} from "@connectrpc/connect";
import { ErrorDetailSchema } from "../../gen/usm/v1/errors_pb.js";
import type { Denial } from "./checking/check.js";
import type { UsmClient } from "./client.js";
import { createGatheringGuard } from "./guard.js";
import { addressOf, type NodeRequest } from "./middleware.js";
import { admissionKey } from "./principal.js";
import type { Requirement } from "./requirement.js";

const CODES: Readonly<Record<Denial["status"], Code>> = {
  400: Code.InvalidArgument,
  401: Code.Unauthenticated,
  403: Code.PermissionDenied,
  429: Code.ResourceExhausted,
  500: Code.Internal,
  503: Code.Unavailable,
};

const addressKey = createContextKey<string | undefined>(undefined);

/** For the `contextValues` option of a Connect adapter: lets the interceptor see the caller's address. */
export function withClientIp(request: NodeRequest): ContextValues {
  return createContextValues().set(addressKey, addressOf(request));
}

/**
 * An interceptor for a Connect server, which admits only callers who meet the requirement. `principalOf(context)` then
 * tells a handler who it is. A stream is checked when it opens, and `watchCredential(context, onEnd)` tells when to close it.
 */
export function authInterceptor(
  usm: UsmClient,
  requirement: Requirement<UnaryRequest | StreamRequest> = {},
): Interceptor {
  const guard = createGatheringGuard(usm, requirement);
  return (next) => async (request) => {
    const { header, contextValues, signal, url, requestMethod: method } = request;
    const address = contextValues.get(addressKey);
    const verdict = await guard(request, { header: (name) => header.get(name), address, signal, method, url });
    if ("principal" in verdict) {
      contextValues.set(admissionKey, verdict);
      return next(request);
    }
    const { status, tag, message, retryAfterSeconds } = verdict.denial;
    const value = { tag, httpStatus: status, retryable: status === 429 || status === 503, retryAfterSeconds };
    const metadata = retryAfterSeconds === undefined ? undefined : { "retry-after": `${retryAfterSeconds}` };
    throw new ConnectError(message, CODES[status], metadata, [{ desc: ErrorDetailSchema, value }]);
  };
}
