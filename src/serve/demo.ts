import { join, resolve } from "node:path";
import { ADMIN_TOKEN_FILE } from "../config/defaults.js";
import type { Core } from "../core.js";
import { findOrg } from "../directory/org-store.js";
import { findUserByEmail } from "../directory/user-store.js";
import { newId } from "../secrets/ids.js";

interface Demo {
  readonly email: string;
  readonly passcode: string;
  readonly orgcode: string;
}

/**
 * Finds or makes the demo user and org. The passcode comes from the database's random key, so a restart prints the same
 * one without storing it or ending sessions. If someone has changed that user, the next number is taken.
 */
async function ensureDemo({ db, keyring, users, orgs }: Core): Promise<Demo> {
  const cause = { requestId: newId("job"), by: { type: "system" }, reason: "demo" } as const;
  for (let number = 1; ; number++) {
    const suffix = number === 1 ? "" : `${number}`;
    const [email, orgcode] = [`demo${suffix}@example.com`, `DEMO${suffix}`];
    const passcode = keyring.mac("demo", email).toString("hex").slice(0, 24);
    const id = `usr_demo${suffix}`;
    const user =
      (await findUserByEmail(db, email)) ?? (await users.create(cause, { id, email, passcode, verified: true }));
    if (user.id !== id || user.passcodeVersion !== 1 || user.status !== "verified" || user.emailStatus !== "verified")
      continue;
    const org =
      (await findOrg(db, { orgcode })) ?? (await orgs.create(cause, { orgcode, ownerId: id, verified: true }));
    if (org.status === "verified" && !org.requireMfa && !org.requireSso) return { email, passcode, orgcode };
  }
}

/** The text that `--demo` prints. */
export async function demoGreeting(core: Core, url: string): Promise<string> {
  const { settings } = core;
  if (settings.databaseUrl) return "--demo makes its user only in the embedded database, so none was made.\n";
  const { email, passcode, orgcode } = await ensureDemo(core);
  const base = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//localhost:");
  const tokenHome = settings.adminToken ? "USM_ADMIN_TOKEN" : join(resolve(settings.dataDir), ADMIN_TOKEN_FILE);
  return [
    "",
    `USM is ready at ${base}. The demo user owns the verified org ${orgcode}. Log in:`,
    "",
    `  curl -sS ${settings.tls ? "-k " : ""}${base}/usm/session/create -d '${JSON.stringify({ email, passcode })}'`,
    "",
    `The operator's token is in ${tokenHome}.`,
    "",
    "",
  ].join("\n");
}
