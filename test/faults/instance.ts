import { Agent, request } from "node:http";
import { fileURLToPath } from "node:url";
import { spawnServer } from "../support/server-process.js";
import { ADMIN_TOKEN, SECRET, unique } from "../support/usm-client.js";

export type Flaw =
  "clock 5 s ahead" | "dies after a commit" | "drops no markers" | "waits out no leases" | "keeps its lease for ever";

export type Instance = Awaited<ReturnType<typeof startInstance>>;
export type Reply = Awaited<ReturnType<Instance["post"]>>;

const AS_OPERATOR = { authorization: `Bearer ${ADMIN_TOKEN}` };
const FLAWED_PROGRAM = fileURLToPath(new URL("instance.mjs", import.meta.url));

/** A server process: `usm serve` itself, unless it is to have a flaw. */
export async function startInstance(variables: Record<string, string>, flaw?: Flaw) {
  const server = spawnServer(
    { USM_SECRET: SECRET, USM_ADMIN_TOKEN: ADMIN_TOKEN, USM_PUBLIC_URL: "http://localhost", ...variables },
    flaw && [FLAWED_PROGRAM, flaw],
  );
  const url = await server.ready;
  // Several times cheaper than fetch, which leaves the processor to the servers.
  const agent = new Agent({ keepAlive: true, timeout: 30_000 });

  /** The status is 0 if no answer came. */
  function send(path: string, headers: Record<string, string> = AS_OPERATOR, body?: string) {
    return new Promise<{ status: number; text: string }>((resolve) => {
      const fail = () => resolve({ status: 0, text: "{}" });
      request(url + path, { agent, method: body ? "POST" : "GET", headers }, (response) => {
        let text = "";
        response.setEncoding("utf8").on("error", fail);
        response.on("data", (chunk) => {
          text += chunk;
        });
        response.on("end", () => resolve({ status: response.statusCode, text }));
      })
        .on("error", fail)
        .end(body);
    });
  }

  async function callUsm(path: string, body: object) {
    const headers = /^(user|org)\//.test(path) ? AS_OPERATOR : {};
    const { status, text } = await send(`/usm/${path}`, headers, JSON.stringify(body));
    const { data, error, stats } = JSON.parse(text);
    const { request_id: requestId, timestamp_utc: time } = stats ?? {};
    return { status, data, tag: error?.major.tag, retryable: error?.retryable, requestId, time };
  }

  /** A body that is only an `accessToken` stands for a GET with that token. */
  async function callIdentity(path: string, body: { accessToken?: string }) {
    const { status, text } = body.accessToken
      ? await send(path, { authorization: `Bearer ${body.accessToken}` })
      : await send(path, { "idempotency-key": unique("key-") }, JSON.stringify(body));
    const { data, error, meta } = JSON.parse(text);
    return { status, data, tag: error?.code, retryable: error?.retriable, requestId: meta?.requestId, time: undefined };
  }

  return {
    ...server,
    url,
    hasRedis: Boolean(variables.REDIS_URL),
    post: (path: string, body: object) => (path.startsWith("/api/") ? callIdentity(path, body) : callUsm(path, body)),
    async readiness() {
      const { status, text } = await send("/readyz");
      return { code: status, ...JSON.parse(text) };
    },
    async cacheHits() {
      const lines = (await send("/metrics")).text.matchAll(/^usm_cache_lookups_total\{.*result="hit".*\} (\d+)$/gm);
      return [...lines].reduce((sum, [, count]) => sum + Number(count), 0);
    },
    async kill() {
      await server.stop("SIGKILL");
      agent.destroy();
    },
  };
}
