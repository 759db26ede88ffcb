import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ServiceAccountSchema, ServiceAccountService } from "../../gen/usm/v1/service_account_pb.js";
import { Status } from "../../gen/usm/v1/status_pb.js";
import { fromStatusFilter, toStatus } from "../contract/status.js";
import { toTimestamp } from "../contract/times.js";
import { invalidField } from "../errors/refusal.js";
import type { Handlers } from "../server/handlers.js";
import type { OrgAccount, ServiceAccounts } from "./service-accounts.js";

function toMessage({ org, account }: OrgAccount): MessageInitShape<typeof ServiceAccountSchema> {
  return {
    serviceAccountGuid: account.id,
    orgGuid: org.id,
    orgcode: org.orgcode,
    caption: account.caption ?? undefined,
    roles: [...account.roles],
    status: toStatus(account.doomedAt),
    createdAtUtc: toTimestamp(account.createdAt),
    updatedAtUtc: toTimestamp(account.updatedAt),
    doomedAtUtc: toTimestamp(account.doomedAt),
    revokeBeforeUtc: toTimestamp(account.revokeBefore),
  };
}

export function serviceAccountHandlers(accounts: ServiceAccounts): Handlers<typeof ServiceAccountService> {
  return {
    create: async (request, { cause }) => ({
      serviceAccount: toMessage(await accounts.create(cause, request, request)),
    }),
    async list(request, { cause }) {
      const { items, nextToken } = await accounts.list(cause, request, fromStatusFilter(request.status), request);
      return { serviceAccounts: items.map(toMessage), nextToken };
    },
    async setStatus(request, { cause }) {
      if (request.status !== Status.DOOMED) throw invalidField("status", "must be doomed", "invalid-status");
      return { serviceAccount: toMessage(await accounts.doom(cause, request, request.serviceAccountGuid)) };
    },
  };
}
