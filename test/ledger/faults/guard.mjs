// A service whose guard is a holder. The headers x-org and x-role say what to demand, and the argument names a flaw.
import { createServer } from "node:http";
import { registerFlaw } from "../flaws.mjs";

registerFlaw(process.argv[2]);
const { authMiddleware, createUsmClient } = await import("../../../dist/src/client/index.js");

const { USM_URL: baseUrl, CACHE_TOKEN: cacheToken } = process.env;
const quietly = () => {};
const usm = createUsmClient({ baseUrl, cacheToken, retries: 0, timeoutMs: 30_000, onCacheError: quietly });
authMiddleware(usm);

const server = createServer((request, response) => {
  const { "x-org": orgcode, "x-role": role } = request.headers;
  const guard = authMiddleware(usm, { onError: quietly, ...(orgcode && { orgcode }), ...(role && { roles: [role] }) });
  let source = "memory";
  guard(request, response, () => response.end(source));
  // A copy is judged by the end of this turn of the event loop, and USM cannot answer before the next.
  setImmediate(() => {
    source = "USM";
  });
}).listen(0, "127.0.0.1", () => {
  console.error(JSON.stringify({ url: `http://127.0.0.1:${server.address().port}`, msg: "listening" }));
});
