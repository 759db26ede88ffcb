import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ApiKeySchema, ApiKeyService } from "../../gen/usm/v1/api_key_pb.js";
import type { Clock } from "../clock.js";
import { fromStatusFilter, orgStatuses, toStatus } from "../contract/status.js";
import { toTimestamp } from "../contract/times.js";
import type { Handlers } from "../server/handlers.js";
import { type ApiKey, isExpiredByPolicy } from "./api-key.js";
import type { ApiKeys } from "./api-keys.js";
import type { KeyValidator } from "./validator.js";

export function apiKeyHandlers(deps: {
  apiKeys: ApiKeys;
  keyValidator: KeyValidator;
  clock: Clock;
}): Handlers<typeof ApiKeyService> {
  const { apiKeys, keyValidator, clock } = deps;

  const toMessage = (key: ApiKey): MessageInitShape<typeof ApiKeySchema> => ({
    apiKeyId: key.id,
    apiKeyFingerprint: key.fingerprint,
    serviceAccountGuid: key.accountId,
    orgGuid: key.orgId,
    orgcode: key.orgcode,
    caption: key.caption ?? undefined,
    status: toStatus(key.doomedAt),
    createdAtUtc: toTimestamp(key.createdAt),
    doomedAtUtc: toTimestamp(key.doomedAt),
    lastUsedAtUtc: toTimestamp(key.lastUsedAt),
    revokedByMarker: key.revokedByMarker,
    revokedByOrgMarker: key.revokedByOrgMarker,
    expiredByPolicy: isExpiredByPolicy(key, clock()),
    scopes: [...key.scopes],
    expiresAtUtc: toTimestamp(key.expiresAt),
  });

  return {
    async create(request, { cause }) {
      const { key, secret } = await apiKeys.create(cause, request, request.serviceAccountGuid, request);
      return { apiKey: secret, key: toMessage(key) };
    },
    async list(request, { cause }) {
      const query = { ...request, accountId: request.serviceAccountGuid, status: fromStatusFilter(request.status) };
      const { org, account, items, nextToken } = await apiKeys.list(cause, request, query);
      return {
        apiKeys: items.map(toMessage),
        nextToken,
        revokeBeforeUtc: toTimestamp(account.revokeBefore),
        orgRevokeBeforeUtc: toTimestamp(org.revokeBefore),
        orgApiKeyMaxAgeSeconds: org.apiKeyMaxAgeSeconds ?? undefined,
      };
    },
    revoke: async (request, { cause }) => ({ key: toMessage(await apiKeys.revoke(cause, request, request.apiKeyId)) }),
    async revokeAll(request, { cause }) {
      const { serviceAccountGuid } = request;
      const { org, at } = await apiKeys.revokeAll(cause, request, serviceAccountGuid);
      return { serviceAccountGuid, orgGuid: org.id, orgcode: org.orgcode, revokeBeforeUtc: toTimestamp(at) };
    },
    async revokeAllOrg(request, { cause }) {
      const org = await apiKeys.revokeAllOfOrg(cause, request);
      return { orgGuid: org.id, orgcode: org.orgcode, revokeBeforeUtc: toTimestamp(org.revokeBefore) };
    },
    async setPolicy(request, { cause }) {
      const org = await apiKeys.setMaxAge(cause, request, request.apiKeyMaxAgeSeconds ?? null);
      return { orgGuid: org.id, orgcode: org.orgcode, apiKeyMaxAgeSeconds: org.apiKeyMaxAgeSeconds ?? undefined };
    },
    async validate({ apiKey }) {
      const key = await keyValidator.validate(apiKey);
      return {
        principalType: "service_account",
        orgcode: key.orgcode,
        orgGuid: key.orgId,
        orgStatus: orgStatuses.numberOf(key.orgStatus),
        roles: [...key.roles],
        serviceAccountGuid: key.accountId,
        apiKeyId: key.id,
        apiKeyFingerprint: key.fingerprint,
        scopes: [...key.scopes],
      };
    },
  };
}
