import { createHmac } from "node:crypto";
import { Secret } from "otpauth";
import { afterAll, beforeAll } from "vitest";
import { type IdentityService, startIdentity } from "./identity.js";
import { PASSCODE } from "./usm-client.js";

export const MFA = "users/me/mfa";
export const INVALID = "401 auth.invalid_token";

/** RFC 6238, worked out apart from the library that the service uses. */
export function totpCode(secret: string, time: number): string {
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(time / 30_000)));
  const mac = createHmac("sha1", Secret.fromBase32(secret).bytes).update(counter).digest();
  return `${(mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6}`.padStart(6, "0");
}

/** How often each outcome occurs. */
export function tally(answers: { outcome: string }[]) {
  const counts: Record<string, number> = {};
  for (const { outcome } of answers) counts[outcome] = (counts[outcome] ?? 0) + 1;
  return counts;
}

export async function startMfa(variables: Record<string, string> = {}) {
  // Both instances share a clock that moves only when it is told to, so no code expires by chance.
  let time = Date.now();
  const usm: IdentityService = await startIdentity(variables, { clock: () => time });
  const twin = await usm.startTwin();
  const { api } = usm;
  const tick = (ms: number) => {
    time += ms;
  };

  const enrol = (kind: string, options: object, body = {}) => api.post(`${MFA}/enroll`, { kind, ...body }, options);
  const answer = (body: object, options = {}, via = api) => via.post(`${MFA}/challenge`, body, options);

  /** The error of a login that must ask for a second factor. */
  async function challengeFor(user: { email: string }, fields = {}, options = {}) {
    const { error, text } = await api.tryLogin(user, fields, options);
    if (error?.code !== "auth.mfa_required") throw new Error(`The login asked for no second factor: ${text}`);
    return error;
  }

  async function usmLogin({ email }: { email: string }, mfa_code?: string, via: Pick<typeof usm, "post"> = usm) {
    const reply = await via.post("session/create", { email, passcode: PASSCODE, mfa_code });
    return { ...reply, outcome: reply.tag ? `${reply.status} ${reply.tag}` : "200" };
  }

  /** A user with an authenticator app, recovery codes, and a fresh access token. */
  async function enrolled(given?: { user_id: string; email: string }) {
    const user = given ?? (await usm.makeUser());
    const first = { token: (await api.login(user)).accessToken };
    const { factorId, secret } = (await enrol("totp", first)).data;
    const token = (await answer({ factorId, code: totpCode(secret, time) }, first)).data.accessToken;
    const recovery = (await enrol("recovery_codes", { token })).data;
    function nextCode() {
      tick(30_000);
      return totpCode(secret, time);
    }
    return { ...user, token, factorId, secret, nextCode, codes: recovery.codes, recoveryId: recovery.factorId };
  }

  /** Either instance, by turns. */
  const instance = (index: number) => (index % 2 ? twin : usm);
  return { ...usm, twin, instance, now: () => time, tick, enrol, answer, challengeFor, usmLogin, enrolled };
}

export type MfaService = Awaited<ReturnType<typeof startMfa>>;

/** For the tests of one file: two instances on one database. */
export function useMfa(variables: Record<string, string> = {}) {
  const service = {} as MfaService;
  beforeAll(async () => void Object.assign(service, await startMfa(variables)));
  afterAll(() => service.stop());
  return service;
}
