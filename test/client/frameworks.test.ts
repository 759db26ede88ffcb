import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { createServer, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import Fastify from "fastify";
import { Hono } from "hono";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import {
  authHook,
  authMiddleware,
  authRequest,
  createGuard,
  createUsmClient,
  principalOf,
  watchCredential,
} from "../../src/client/index.js";
import { listen } from "../support/http-server.js";
import { type Service, startService } from "../support/service.js";

let service: Service;
beforeAll(async () => {
  service = await startService();
});
afterAll(() => service.stop());

const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** Each serves the caller's roles behind a guard, and counts the runs of its handler in `handled`. */
const frameworks = {
  async Hono(usm, requirement, handled) {
    const guard = authRequest(usm, requirement);
    const app = new Hono()
      .use(async (c, next) => (await guard(c.req.raw, c.env.incoming.socket.remoteAddress)).response ?? next())
      .get("/", (c) => c.text(handled(principalOf(c.req.raw))));
    const server = await listen(getRequestListener(app.fetch, { overrideGlobalObjects: false }));
    onTestFinished(server.stop);
    return server.url;
  },
  async Fastify(usm, requirement, handled) {
    const app = Fastify({ forceCloseConnections: true });
    app.addHook("onRequest", authHook(usm, requirement));
    // A reply that takes its time must not let the handler run.
    app.addHook("onSend", () => new Promise((resolve) => setImmediate(resolve)));
    app.get("/", async (request) => handled(principalOf(request)));
    onTestFinished(() => app.close());
    return app.listen({ host: "127.0.0.1", port: 0 });
  },
};

async function clientFor(isCached: boolean, baseUrl = service.url) {
  const cacheToken = isCached ? (await service.admin("operator_token/create", { scopes: ["cache"] })).token : undefined;
  const usm = createUsmClient({ baseUrl, cacheToken, retries: 0 });
  onTestFinished(() => usm.close());
  return usm;
}

describe.each(Object.entries(frameworks))("%s", (_, serve) => {
  it.each([false, true])("admits who meets the requirement, until their revoke (cache: %s)", async (isCached) => {
    const [{ manager, orgcode }, other] = [await service.makeOrg(), await service.makeOrg()];
    let runs = 0;
    const url = await serve(
      await clientFor(isCached),
      { orgcode, roles: ["owner", "pma"] },
      ({ roles }) => `${++runs} ${roles}`,
    );
    async function visit(headers) {
      const response = await fetch(url, { headers });
      expect(response.headers.has("www-authenticate")).toBe(response.status === 401);
      return response.ok ? response.text() : `${response.status} ${(await response.json()).error.tag}`;
    }
    const keyFrom = async (network: string) => ({
      "x-api-key": (await service.makeKey(manager, ["pma"], { allowed_cidrs: [network] })).api_key,
    });

    expect(await visit({})).toBe("401 missing-credential");
    expect(await visit(bearer(other.manager.session_guid))).toBe("403 not-a-member");
    expect(await visit(await keyFrom("192.0.2.0/24"))).toBe("403 ip-not-allowed");
    expect(await visit(await keyFrom("127.0.0.1"))).toBe("1 pma");
    for (const run of [2, 3, 4]) expect(await visit(bearer(manager.session_guid))).toBe(`${run} owner`);
    await service.ok("session/logout_everywhere", manager);
    expect([await visit(bearer(manager.session_guid)), runs]).toEqual(["401 revoked", 4]);
  });

  it("answers an outage with 503", async () => {
    const away = await listen((_, response) => response.writeHead(502).end());
    onTestFinished(away.stop);
    const url = await serve(await clientFor(false, away.url), { onError() {} }, () => "handled");
    const response = await fetch(url, { headers: bearer("anything") });
    expect([response.status, response.headers.get("retry-after")]).toEqual([503, "1"]);
  });
});

it.each([false, true])("keeps requests that arrive together apart (cache: %s)", async (isCached) => {
  const users = [await service.makeUser(), await service.makeUser()];
  const guids = [await service.login(users[0]), await service.login(users[1]), "usm_unknown"];
  const usm = await clientFor(isCached);
  const [guard, storage] = [authMiddleware(usm), new AsyncLocalStorage()];
  const recalls = (guid: string) => "principal" in createGuard(usm, { token: () => guid })({}, {});
  if (isCached) await expect.poll(() => guids.slice(0, 2).map(recalls)).toEqual([true, true]);

  const numbers = Array.from({ length: 30 }, (_, number) => number);
  const serve = (number: number) =>
    new Promise((resolve, reject) => {
      const request = { headers: bearer(guids[number % 3]), socket: {} };
      const response = { setHeader() {}, end: () => resolve(response.statusCode) };
      function handle() {
        if (number === 0) throw new Error("The handler failed.");
        resolve(`${storage.getStore()} ${principalOf(request).userId}`);
      }
      storage.run(number, () => guard(request, response, handle).catch(reject));
    }).catch((error) => error.message);
  const expected = numbers.map((number) => (number % 3 === 2 ? 401 : `${number} ${users[number % 3].user_id}`));
  expect(await Promise.all(numbers.map(serve))).toEqual(expected.with(0, "The handler failed."));
});

it.each([false, true])("closes a WebSocket at logout (cache: %s)", async (isCached) => {
  const session_guid = await service.login(await service.makeUser());
  const guard = authMiddleware(await clientFor(isCached));
  const sockets = new WebSocketServer({ noServer: true });
  const server = createServer().on("upgrade", (request, socket, head) => {
    const response = new ServerResponse(request).on("finish", () => socket.end());
    response.assignSocket(socket);
    guard(request, response, () =>
      sockets.handleUpgrade(request, socket, head, (ws) => {
        ws.on(
          "close",
          watchCredential(request, ({ tag }) => ws.close(1008, tag)),
        );
      }),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const connect = () => new WebSocket(`ws://127.0.0.1:${server.address().port}`, { headers: bearer(session_guid) });

  const ws = connect();
  await once(ws, "open");
  const closed = once(ws, "close");
  await service.ok("session/close", { session_guid });
  expect((await closed).map(String)).toEqual(["1008", "session-doomed"]);
  await expect(once(connect(), "open")).rejects.toThrow("401");
});
