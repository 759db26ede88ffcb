import { Agent, request } from "node:http";
import { fileURLToPath } from "node:url";
import { spawnServer } from "../support/server-process.js";
import { ADMIN_TOKEN, SECRET } from "../support/usm-client.js";

export type Flaw =
  "clock 5 s ahead" | "dies after a commit" | "drops no markers" | "waits out no leases" | "keeps its lease for ever";

export type Instance = Awaited<ReturnType<typeof startInstance>>;
export type Reply = Awaited<ReturnType<Instance["post"]>>;

const FLAWED_PROGRAM = fileURLToPath(new URL("instance.mjs", import.meta.url));

/** A server process: `usm serve` itself, unless it is to have a flaw. */
export async function startInstance(variables: Record<string, string>, flaw?: Flaw) {
  const server = spawnServer(
    { USM_SECRET: SECRET, USM_ADMIN_TOKEN: ADMIN_TOKEN, ...variables },
    flaw && [FLAWED_PROGRAM, flaw],
  );
  const url = await server.ready;
  // Several times cheaper than fetch, which leaves the processor to the servers.
  const agent = new Agent({ keepAlive: true, timeout: 30_000 });

  /** The status is 0 if no answer came. */
  function send(path: string, body?: string, token = ADMIN_TOKEN) {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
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

  return {
    ...server,
    url,
    hasRedis: Boolean(variables.REDIS_URL),
    async post(path: string, body: object) {
      const isOperators = /^(user|org)\//.test(path);
      const { status, text } = await send(`/usm/${path}`, JSON.stringify(body), isOperators ? ADMIN_TOKEN : "");
      const { data, error, stats } = JSON.parse(text);
      return { status, data, tag: error?.major.tag, retryable: error?.retryable, stats };
    },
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
