import { randomBytes } from "node:crypto";

export const SECRET = "a secret of the tests, 32+ characters long";
export const ADMIN_TOKEN = "admin-token-of-the-tests-0123456789";
export const PASSCODE = "Abcd!234 of the tests";

export const unique = (prefix: string) => `${prefix}${randomBytes(5).toString("hex")}`;

/** Calls `/usm` as curl would, and makes the things that most tests start from. */
export function usmClient(url: string, adminToken = ADMIN_TOKEN) {
  /** Never throws on a refusal: `tag` and `details` are its error's. The admin token goes along only via `admin`. */
  async function post(path: string, body: unknown = {}, headers: Record<string, string> = {}) {
    const response = await fetch(`${url}/usm/${path}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    const envelope = await response.json();
    const { status, headers: sent } = response;
    const { data, error } = envelope;
    return { status, headers: sent, envelope, data, tag: error?.major.tag, details: error?.details };
  }

  const asOperator = { authorization: `Bearer ${adminToken}` };

  /** The `data` of a call that must succeed. */
  async function ok(path: string, body: unknown = {}, headers: Record<string, string> = {}) {
    const { status, envelope } = await post(path, body, headers);
    if (status !== 200) throw new Error(`${path} answered ${status}: ${JSON.stringify(envelope.error)}`);
    return envelope.data;
  }

  const admin = (path: string, body: unknown = {}) => ok(path, body, asOperator);

  async function makeUser(fields = {}) {
    const email = `${unique("user-")}@example.com`;
    const user = await admin("user/create", { email, passcode: PASSCODE, verified: true, ...fields });
    return { user_id: user.user_id as string, email: user.email as string };
  }

  async function login(user: { email: string }, fields = {}): Promise<string> {
    return (await ok("session/create", { email: user.email, passcode: PASSCODE, ...fields })).session_guid;
  }

  /** A verified org whose owner is logged in. Spread `manager` into a management call. */
  async function makeOrg(fields = {}) {
    const owner = await makeUser();
    const org = await admin("org/create", {
      orgcode: unique("ORG"),
      owner_user_id: owner.user_id,
      verified: true,
      ...fields,
    });
    const manager = { session_guid: await login(owner), orgcode: org.orgcode as string };
    return { owner, manager, orgcode: manager.orgcode, org_guid: org.org_guid as string };
  }

  /** A new service account with one key. */
  async function makeKey(manager: object, roles = ["pvv"], fields = {}) {
    const { service_account_guid } = await ok("service_account/create", { ...manager, roles });
    const { api_key, api_key_id } = await ok("api_key/create", { ...manager, service_account_guid, ...fields });
    return { service_account_guid, api_key, api_key_id };
  }

  return { url, post, ok, admin, asOperator, makeUser, login, makeOrg, makeKey };
}
