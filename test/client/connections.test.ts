import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { promisify } from "node:util";
import { Code } from "@connectrpc/connect";
import { expect, it, onTestFinished } from "vitest";
import { connectionsTo } from "../../src/client/calls/connections.js";
import { makeCertificate } from "../ledger/faults/deployments.js";
import { describeWith } from "../support/programs.js";
import { serviceForTest } from "../support/service.js";

const replyOf = (body: string, header = "a: b") =>
  `HTTP/1.1 200 OK\r\n${header}\r\ncontent-length: ${body.length}\r\n\r\n${body}`;

/** Answers each request with itself, unless `odd` has another way for that text. */
async function startEcho(odd: Record<string, (socket: Socket) => unknown> = {}) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on("error", () => {}));
    socket.on("data", (text) => (odd[`${text}`] ?? (() => socket.write(replyOf(`${text}`))))(socket));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const exchange = connectionsTo(new URL(`http://127.0.0.1:${server.address().port}`), { background: false });
  return { sockets, send: async (text: string, timeoutMs = 30_000) => `${(await exchange(text, timeoutMs)).body}` };
}

it("gives each call under way a connection of its own, and keeps them", async () => {
  const { send, sockets } = await startEcho();
  expect(await Promise.all(["a", "b", "c"].map((text) => send(text)))).toEqual(["a", "b", "c"]);
  expect([await send("d"), await send("e"), sockets.length]).toEqual(["d", "e", 3]);
});

it("does not take the late answer to one call for the answer to the next", async () => {
  const { send, sockets } = await startEcho({
    slow: (socket) => socket.prependOnceListener("data", () => socket.write(replyOf("late"))),
  });
  await send("first");
  await expect(send("slow", 50)).rejects.toMatchObject({ code: Code.DeadlineExceeded });
  expect([await send("next"), sockets.length]).toEqual(["next", 2]);
});

it.each([
  ["sends a reply that nobody asked for", (socket: Socket) => socket.write(replyOf("stray"))],
  ["closes", (socket: Socket) => socket.end()],
])("leaves an idle connection when the server %s", async (_, act) => {
  const { send, sockets } = await startEcho();
  await send("first");
  act(sockets[0]);
  await once(sockets[0], "close");
  expect(await send("next")).toBe("next");
});

it.each(["connection: close", "keep-alive: timeout=1"])("opens a new connection after %s", async (header) => {
  const { send, sockets } = await startEcho({ last: (socket) => socket.write(replyOf("last", header)) });
  expect([await send("last"), await send("next"), sockets.length]).toEqual(["last", "next", 2]);
});

it.each([
  ["closes", (socket: Socket) => socket.end(), "never came"],
  ["resets", (socket: Socket) => socket.resetAndDestroy(), "ECONNRESET"],
  ["stops half way", (socket: Socket) => socket.end(replyOf("whole").slice(0, -1)), "cut short"],
])("fails as unavailable when the server %s", async (_, odd, why) => {
  const { send } = await startEcho({ odd });
  await expect(send("odd")).rejects.toMatchObject({ code: Code.Unavailable, message: expect.stringContaining(why) });
  expect(await send("next")).toBe("next");
});

describeWith("openssl", "a guard over HTTPS", () => {
  it("asks a server whose certificate it trusts, and no other", async () => {
    const { cert, key } = makeCertificate();
    const { url } = await serviceForTest({ USM_TLS_CERT: cert, USM_TLS_KEY: key });
    const program = `import { createGuard, createUsmClient } from "usm/client";
      const usm = createUsmClient({ baseUrl: process.argv[1], retries: 0 });
      const guard = createGuard(usm, { token: () => "usm_" + "a".repeat(48), onError: (error) => console.log(error.message) });
      console.log((await guard({}, {})).denial.tag);`;
    const run = async (env: object) =>
      (await promisify(execFile)(process.execPath, ["--input-type=module", "-e", program, url], { env })).stdout;
    expect(await run({ NODE_EXTRA_CA_CERTS: cert })).toBe("session-not-found\n");
    expect(await run({})).toMatch(/self.signed.*\nunavailable\n$/);
  });
});
