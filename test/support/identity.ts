import { randomUUID } from "node:crypto";
import { afterAll, beforeAll } from "vitest";
import { startMailServer } from "./mail.js";
import { startService } from "./service.js";
import { PASSCODE } from "./usm-client.js";

export interface RequestOptions {
  body?: unknown;
  /** An access token. */
  token?: string;
  /** The `Idempotency-Key`. A write gets a fresh one by default, and none with null. */
  key?: string | null;
  headers?: Record<string, string>;
}

/** Calls `/api/v1`. */
export function identityClient(url: string) {
  /** Never throws on a refusal: `code` is its error's, and `outcome` is the status with that code. */
  async function call(method: string, path: string, options: RequestOptions = {}) {
    const { body, token, key = method === "GET" ? null : randomUUID(), headers } = options;
    const response = await fetch(`${url}/api/v1/${path}`, {
      method,
      redirect: "manual",
      headers: {
        ...(body !== undefined && { "content-type": "application/json" }),
        ...(token && { authorization: `Bearer ${token}` }),
        ...(key !== null && { "idempotency-key": key }),
        ...headers,
      },
      body: typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
    });
    const { status } = response;
    const text = await response.text();
    const json = response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : {};
    const { data, meta, error } = json;
    const outcome = error ? `${status} ${error.code}` : `${status}`;
    return { status, outcome, headers: response.headers, text, json, data, meta, error, code: error?.code };
  }

  const post = (path: string, body?: unknown, options: RequestOptions = {}) => call("POST", path, { body, ...options });
  const tryLogin = ({ email }: { email: string }, fields = {}, options: RequestOptions = {}) =>
    post("auth/login", { email, password: PASSCODE, ...fields }, options);

  return {
    call,
    post,
    tryLogin,
    /** The `data` of a login that must succeed. */
    async login(user: { email: string }, fields = {}) {
      const { status, data, text } = await tryLogin(user, fields);
      if (status !== 200) throw new Error(`The login answered ${status}: ${text}`);
      return data;
    },
    refresh: (refreshToken: string, key?: string) => post("auth/refresh", { refreshToken }, { key }),
    me: (token: string) => call("GET", "users/me", { token }),
  };
}

export type IdentityService = Awaited<ReturnType<typeof startIdentity>>;

/** `startService` with an SMTP server of its own, and the identity API as `api`. */
export async function startIdentity(variables: Record<string, string> = {}, overrides = {}) {
  const mail = await startMailServer();
  const settings = { SMTP_URL: mail.url, ...variables };
  const service = await startService(settings, overrides);
  const twins = [];
  return {
    ...service,
    mail,
    api: identityClient(service.url),
    /** Sends what is due, and returns the next mail to the address. */
    async mailTo(email: string) {
      await service.core.jobs.run("mail");
      return mail.next(email);
    },
    /** Another instance of the same service, which stops with this one. It has a clock of its own. */
    async startTwin() {
      const shared = { DATABASE_URL: service.databaseUrl, USM_PUBLIC_URL: service.core.publicUrl };
      const twin = await startService({ ...settings, ...shared }, overrides);
      twins.push(twin);
      return { ...twin, api: identityClient(twin.url) };
    },
    async eventsOf(userId: string): Promise<string[]> {
      const rows = await service.sql`
        select event from audit_events where user_id = ${userId} and event like 'identity.%' order by seq`;
      return rows.map(({ event }) => event);
    },
    async stop() {
      await Promise.all(twins.map((twin) => twin.stop()));
      await service.stop();
      await mail.stop();
    },
  };
}

/** For the tests of one file: starts the service before them and stops it after. */
export function useIdentity(variables: Record<string, string> = {}) {
  const service = {} as IdentityService;
  beforeAll(async () => void Object.assign(service, await startIdentity(variables)));
  afterAll(() => service.stop());
  return service;
}
