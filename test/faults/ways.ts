import { PASSCODE, unique } from "../support/usm-client.js";
import type { Credential } from "./history.js";
import type { Reply } from "./instance.js";

/** Makes a write that must succeed, and gives its `data`. */
export type Write = (path: string, body: object, options?: { onTrueClock: boolean }) => Promise<Reply["data"]>;

/** What one client keeps from wave to wave, so that new credentials follow old revokes of the same user and org. */
export interface Holdings {
  user?: { user_id: string; email: string };
  org?: { orgcode: string; org_guid: string; service_account_guid: string };
}

export interface Stage {
  readonly write: Write;
  readonly held: Holdings;
  /** Owns every org, and is never revoked. */
  readonly owner: { user_id: string; session_guid: string };
}

/** A call that ends or narrows `victim`, and must leave `survivor` alone. */
export interface Revocation {
  readonly path: string;
  readonly body: object;
  readonly victim: Omit<Credential, "name">;
  readonly survivor?: Omit<Credential, "name">;
  /** The call ends nothing before this time of day. */
  readonly notBefore?: number;
}

export const asSession = (session_guid: string) => ({ path: "session/validate", body: { session_guid } });
const asKey = ({ api_key }) => ({ path: "api_key/validate", body: { api_key } });

export async function userOf({ write, held }: Omit<Stage, "owner">) {
  const fresh = { email: `${unique("user-")}@example.com`, passcode: PASSCODE, verified: true };
  held.user ??= await write("user/create", fresh);
  return held.user;
}

export async function login(stage: Omit<Stage, "owner">): Promise<string> {
  const { email } = await userOf(stage);
  return (await stage.write("session/create", { email, passcode: PASSCODE })).session_guid;
}

async function orgOf({ write, held, owner: { user_id, session_guid } }: Stage) {
  if (!held.org) {
    const { orgcode, org_guid } = await write("org/create", {
      orgcode: unique("ORG"),
      owner_user_id: user_id,
      verified: true,
    });
    const { service_account_guid } = await write("service_account/create", { session_guid, orgcode, roles: ["pvv"] });
    held.org = { orgcode, org_guid, service_account_guid };
  }
  return { ...held.org, session_guid };
}

export const newKey = async (stage: Stage) => asKey(await stage.write("api_key/create", await orgOf(stage)));

/** An operator's call about a user. `spent` if the user cannot log in afterwards. */
function ofUser(path: string, fields: object, spent: boolean) {
  return async (stage: Stage): Promise<Revocation> => {
    const victim = asSession(await login(stage));
    const { user_id } = stage.held.user;
    if (spent) stage.held.user = undefined;
    return { path, body: { user_id, ...fields }, victim };
  };
}

function ofSession(path: string) {
  return async (stage: Stage): Promise<Revocation> => {
    const victim = asSession(await login(stage));
    return { path, body: victim.body, victim };
  };
}

/** The member's session lives on, but may no longer manage the org. */
async function narrowRoles(stage: Stage): Promise<Revocation> {
  const { orgcode } = await orgOf(stage);
  const session_guid = await login(stage);
  const member = { orgcode, user_id: stage.held.user.user_id };
  await stage.write("org/member_set", { ...member, roles: ["service_account_admin"] });
  const victim = { path: "service_account/list", body: { session_guid, orgcode } };
  return { path: "org/member_set", body: { ...member, roles: ["reader"] }, victim, survivor: asSession(session_guid) };
}

/** Ends a session that was opened for an org, and leaves the user's other session alone. */
function ofTenantSession(path: string, fields: object) {
  return async (stage: Stage): Promise<Revocation> => {
    const { orgcode, org_guid: tenantId } = await orgOf(stage);
    const survivor = asSession(await login(stage));
    const { user_id, email } = stage.held.user;
    await stage.write("org/member_set", { orgcode, user_id, roles: ["reader"] });
    const { accessToken } = await stage.write("/api/v1/auth/login", { email, password: PASSCODE, tenantId });
    stage.held.org = undefined;
    const victim = { path: "/api/v1/users/me", body: { accessToken } };
    return { path, body: { orgcode, user_id, ...fields }, victim, survivor };
  };
}

/** A call about an account or its org. `spent` if that can have no working key afterwards. */
function ofKeys(path: string, fields: object, spent: boolean, grants?: Credential["grants"]) {
  return async (stage: Stage): Promise<Revocation> => {
    const victim = { ...(await newKey(stage)), grants };
    const body = { ...(await orgOf(stage)), ...fields };
    if (spent) stage.held.org = undefined;
    return { path, body, victim };
  };
}

/** Every way in which a credential is ended or narrowed. Each sets up what it is going to end. */
export const WAYS: Record<string, (stage: Stage) => Promise<Revocation>> = {
  close: ofSession("session/close"),
  "log out everywhere": ofSession("session/logout_everywhere"),
  async "log out other devices"(stage) {
    const [victim, survivor] = [asSession(await login(stage)), asSession(await login(stage))];
    return { path: "session/logout_other_devices", body: survivor.body, victim, survivor };
  },
  "doom a user's sessions": ofUser("user/session_doom", {}, false),
  "new passcode": ofUser("user/passcode_set", { passcode: PASSCODE }, false),
  "suspend the user": ofUser("user/status", { status: "suspended" }, true),
  "doom the user": ofUser("user/status", { status: "doomed" }, true),
  "unverify the email": ofUser("user/email_status", { status: "unverified" }, true),
  "doom the email": ofUser("user/email_status", { status: "doomed" }, true),
  "narrow a member's roles": narrowRoles,
  "remove a member": ofTenantSession("org/member_remove", {}),
  "doom a session's org": ofTenantSession("org/status", { status: "doomed" }),
  "suspend the org": ofKeys("org/status", { status: "suspended" }, true, (key) => key.org_status === "verified"),
  "doom the org": ofKeys("org/status", { status: "doomed" }, true),
  "doom the account": ofKeys("service_account/status", { status: "doomed" }, true),
  "revoke an account's keys": ofKeys("api_key/revoke_all", {}, false),
  "revoke an org's keys": ofKeys("api_key/revoke_all_org", {}, false),
  async "revoke a key"(stage) {
    const org = await orgOf(stage);
    const key = await stage.write("api_key/create", org);
    const body = { ...org, api_key_id: key.api_key_id };
    return { path: "api_key/revoke", body, victim: asKey(key), survivor: await newKey(stage) };
  },
  async "shorten the key policy"(stage) {
    const org = await orgOf(stage);
    const victim = asKey(await stage.write("api_key/create", org, { onTrueClock: true }));
    stage.held.org = undefined;
    const body = { ...org, api_key_max_age_seconds: 1 };
    return { path: "api_key/policy_set", body, victim, notBefore: Date.now() + 1010 };
  },
};
