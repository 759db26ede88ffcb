// A node:http service that greets its caller. GUARD says how it finds out who that is. With CACHE_TOKEN it is a holder,
// and so are its COPIES - 1 further clients, which stand for idle processes.
import { createServer } from "node:http";

const { GUARD, USM_URL: baseUrl, CACHE_TOKEN: cacheToken, ORGCODE, ORG_GUID, ROLE, COPIES = 1 } = process.env;

function greet(response, id) {
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ hello: id }));
}

const onCacheError = (error) => console.error(`  A holder has no lease: ${error.message}`);

const guards = {
  none: () => (_, response) => greet(response, "usr_00000000000000000000000000"),

  // Checks nobody, but serves its requests in groups as a holder's middleware does.
  async gathering() {
    const gather = (await import("../../dist/src/client/checking/gather.js")).createGather();
    const serve = guards.none();
    return (request, response) => gather()?.then(() => serve(request, response)) ?? serve(request, response);
  },

  async usm() {
    const { authMiddleware, createUsmClient, principalOf } = await import("../../dist/src/client/index.js");
    const [guard] = Array.from({ length: Number(COPIES) }, () =>
      authMiddleware(createUsmClient({ baseUrl, cacheToken, onCacheError }), { orgcode: ORGCODE, roles: [ROLE] }),
    );
    return (request, response) =>
      guard(request, response, () => {
        const { userId, serviceAccountGuid } = principalOf(request);
        greet(response, userId ?? serviceAccountGuid);
      });
  },

  async jwt() {
    const { importJWK, jwtVerify } = await import("jose");
    const key = await importJWK((await (await fetch(`${baseUrl}/.well-known/jwks.json`)).json()).keys[0]);
    return async (request, response) => {
      const { payload } = await jwtVerify(request.headers.authorization.slice(7), key, { issuer: baseUrl });
      if (payload.tid === ORG_GUID && payload.roles.includes(ROLE)) greet(response, payload.sub);
      else response.writeHead(403).end();
    };
  },
};

// By exiting, so that a profile is written.
process.on("SIGTERM", () => process.exit());
const server = createServer(await guards[GUARD]());
server.listen(0, "127.0.0.1", () => process.send({ url: `http://127.0.0.1:${server.address().port}` }));
