import { buffer } from "node:stream/consumers";
import { listen } from "../support/http-server.js";

/** `lose-answer` lets USM do the work first. A function runs, and then the request is lost. */
type Fault = "lose-request" | "lose-answer" | (() => Promise<unknown>) | { status: number; headers?: object };

/** Stands between a client and USM. Each request uses up one of `faults`, and passes when none is left. */
export async function startRelay(target: string) {
  const faults: Fault[] = [];
  const seen = [];
  const server = await listen(async (request, response) => {
    const body = await buffer(request);
    const fault = faults.shift();
    seen.push({ method: request.url.split("/").at(-1), headers: request.headers, at: performance.now() });
    if (typeof fault === "object") return response.writeHead(fault.status, fault.headers).end();
    if (typeof fault === "function") await fault();
    if (fault && fault !== "lose-answer") return response.destroy();
    const { host: _, connection: __, ...headers } = request.headers;
    const answer = await fetch(target + request.url, { method: "POST", headers, body });
    const bytes = Buffer.from(await answer.arrayBuffer());
    if (fault) return response.destroy();
    response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") }).end(bytes);
  });
  return {
    ...server,
    seen,
    /** Forgets what came before. */
    plan(...next: Fault[]) {
      seen.length = 0;
      faults.splice(0, faults.length, ...next);
    },
  };
}
