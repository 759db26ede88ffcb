import type { UsmClient } from "./client.js";
import { answerFor } from "./denial-answer.js";
import type { Verdict } from "./guard.js";
import { createGatheringGuard } from "./guard.js";
import { NodeArrival, type NodeRequest } from "./middleware.js";
import { attachAdmission } from "./principal.js";
import type { Requirement } from "./requirement.js";

// Spelled out, so that this package does not depend on Fastify.
export interface HookReply {
  code(status: number): { headers(values: Record<string, string>): { send(body: string): unknown } };
}

/**
 * An `onRequest` hook for Fastify, which answers everyone who does not meet the requirement. `principalOf(request)` then
 * tells a handler who it is. The caller's address is `request.ip`, which heeds Fastify's `trustProxy`.
 */
export function authHook<Request extends NodeRequest = NodeRequest>(
  usm: UsmClient,
  requirement: Requirement<Request> = {},
): (request: Request, reply: HookReply, done: (error?: Error) => void) => void {
  const guard = createGatheringGuard(usm, requirement);
  // Not async: Fastify goes on to the handler when an async hook resolves before its reply has been written.
  return (request, reply, done) => {
    function act(verdict: Verdict): void {
      if ("denial" in verdict) {
        const { status, headers, body } = answerFor(verdict.denial);
        reply.code(status).headers(headers).send(body);
        return;
      }
      attachAdmission(request, verdict);
      done();
    }
    const judging = guard(request, new NodeArrival(request));
    if (judging instanceof Promise) judging.then(act).catch(done);
    else act(judging);
  };
}
