import { SECOND_MS } from "../clock.js";
import type { OrgStatus } from "../directory/org.js";

/** A key, with everything about its account and org that bears on whether it works. */
export interface ApiKey {
  readonly id: string;
  readonly seq: number;
  readonly fingerprint: string;
  readonly prefix: string;
  readonly caption: string | null;
  readonly scopes: readonly string[];
  readonly expiresAt: number | null;
  readonly lastUsedAt: number | null;
  readonly createdAt: number;
  readonly doomedAt: number | null;
  readonly accountId: string;
  readonly roles: readonly string[];
  readonly accountDoomed: boolean;
  /** Whether the account's, or the org's, marker has moved since the key was made. No clock takes part. */
  readonly revokedByMarker: boolean;
  readonly revokedByOrgMarker: boolean;
  readonly orgId: string;
  readonly orgcode: string;
  readonly orgStatus: OrgStatus;
  readonly maxAgeSeconds: number | null;
}

export type KeyFault = "unknown" | "revoked" | "expired" | "service-account-doomed" | "org-doomed";

export function isExpiredByPolicy({ createdAt, maxAgeSeconds }: ApiKey, now: number): boolean {
  return maxAgeSeconds !== null && now - createdAt > maxAgeSeconds * SECOND_MS;
}

/** Why the key is refused, or undefined if it works. */
export function faultOf(key: ApiKey, now: number): KeyFault | undefined {
  if (key.orgStatus === "doomed") return "org-doomed";
  if (key.accountDoomed) return "service-account-doomed";
  if (key.doomedAt !== null || key.revokedByMarker || key.revokedByOrgMarker) return "revoked";
  if (isExpiredByPolicy(key, now) || (key.expiresAt !== null && key.expiresAt <= now)) return "expired";
  return undefined;
}
