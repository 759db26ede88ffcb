import { request } from "node:http";
import { Duplex } from "node:stream";
import fc from "fast-check";
import { expect, it } from "vitest";
import { ReplyReader } from "../../src/client/calls/http-reply.js";

/** Feeds the text in pieces of those sizes, and then ends the connection. */
function read(text: string, sizes = [text.length]) {
  const reader = new ReplyReader();
  for (let [at, turn] = [0, 0]; at < text.length; turn++) {
    const piece = text.slice(at, at + sizes[turn % sizes.length]);
    at += piece.length;
    const reply = reader.push(Buffer.from(piece, "latin1"));
    if (reply) return reply;
  }
  return reader.push();
}

function readByNode(text: string) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  return new Promise((resolve, reject) => {
    request({ method: "POST", createConnection: () => socket }, async (response) => {
      const body = Buffer.concat(await response.toArray());
      resolve({ status: response.statusCode, headers: { ...response.headers }, body });
    })
      .on("error", reject)
      .end();
    socket.push(text, "latin1");
    socket.push(null);
  });
}

const bytes = fc.oneof(
  fc.uint8Array({ minLength: 1, maxLength: 300 }).map((array) => Buffer.from(array).toString("latin1")),
  fc.constantFrom("\r\n", "\r\n\r\n", "0\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n"),
);
const chunkOf = (text: string) => `${text.length.toString(16)}${text.length % 2 ? ";a=b" : ""}\r\n${text}\r\n`;
const replies = fc
  .record({
    early: fc.constantFrom("", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n"),
    first: fc.constantFrom("HTTP/1.1 200 OK", "HTTP/1.1 503 ", "HTTP/1.1 404 Not Found"),
    headers: fc.subarray(["Content-Type:  a/b ", "x-a: 1", "X-A:2:3", "x-empty:", "Keep-Alive: timeout=5"]),
    parts: fc.array(bytes, { maxLength: 4 }),
    framing: fc.constantFrom("length", "chunks", "trailers", "close"),
  })
  .map(({ early, first, headers, parts, framing }) => {
    const head = `${early}${[first, ...headers].join("\r\n")}\r\n`;
    const chunks = `${head}Transfer-Encoding: Chunked\r\n\r\n${parts.map(chunkOf).join("")}0\r\n`;
    const text = {
      length: `${head}content-length: ${parts.join("").length}\r\n\r\n${parts.join("")}`,
      chunks: `${chunks}\r\n`,
      trailers: `${chunks}x-late: 1\r\n\r\n`,
      close: `${head}\r\n${parts.join("")}`,
    }[framing];
    return { text, isFramed: framing !== "close" };
  });
const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });

it("reads what node:http reads, in whatever pieces it arrives", async () => {
  const property = fc.asyncProperty(replies, sizes, async ({ text, isFramed }, pieces) => {
    const { headers, isReusable, ...rest } = read(text, pieces);
    expect({ ...rest, headers: Object.fromEntries(headers) }).toEqual(await readByNode(text));
    expect(isReusable).toBe(isFramed);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

it("never takes part of a reply for the whole, nor reuses a connection that sent more", () => {
  const framed = replies.filter(({ isFramed }) => isFramed);
  const property = fc.property(framed, fc.nat(), ({ text }, cut) => {
    expect(() => read(text.slice(0, cut % text.length))).toThrow(/cut short|never came/);
    expect(read(`${text}H`).isReusable).toBe(false);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

const OK = "HTTP/1.1 200 OK\r\n";

it.each([
  ["is not HTTP/1.1", "SSH-2.0\r\n\r\n"],
  ["has a malformed header", `${OK}content-length : 0\r\n\r\n`],
  ["has a malformed header", `${OK}a: b\r\n folded\r\n\r\n`],
  ["has a malformed header", `${OK}a: b\ncontent-length: 1\r\n\r\n`],
  ["has no certain length", `${OK}content-length: 1\r\ncontent-length: 2\r\n\r\nab`],
  ["has no certain length", `${OK}content-length: -1\r\n\r\n`],
  ["has no certain length", `${OK}content-length: 5\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n`],
  ["has no certain length", `${OK}transfer-encoding: gzip, chunked\r\n\r\n0\r\n\r\n`],
  ["has a malformed chunk", `${OK}transfer-encoding: chunked\r\n\r\n0x1\r\na\r\n0\r\n\r\n`],
  ["has a malformed chunk", `${OK}transfer-encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n`],
  ["has too long a head", `${OK}a: ${"b".repeat(70_000)}`],
  ["is too large", `${OK}\r\n${"b".repeat(2 ** 25)}`],
])("refuses an answer that %s", (why, text) => {
  expect(() => read(text)).toThrow(why);
});

it.each([
  [`${OK}Connection: Close\r\ncontent-length: 0\r\n\r\n`, false],
  ["HTTP/1.0 200 OK\r\ncontent-length: 0\r\n\r\n", false],
  ["HTTP/1.1 204 No Content\r\n\r\n", true],
])("tells whether the connection stays open after %j", (text, isReusable) => {
  expect(read(text).isReusable).toBe(isReusable);
});
