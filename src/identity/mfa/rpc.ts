import type { ResetUserMfaRequest } from "../../../gen/usm/v1/mfa_pb.js";
import type { Core } from "../../core.js";
import type { Call } from "../../server/handlers.js";
import { resetMfa } from "./enrolment.js";

export function mfaHandlers(core: Core): Record<string, unknown> {
  return {
    resetUserMfa: async ({ userId }: ResetUserMfaRequest, { cause }: Call) => ({
      userId,
      removedCount: await resetMfa(core, cause, userId),
    }),
  };
}
