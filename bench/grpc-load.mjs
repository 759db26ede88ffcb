// A gRPC load generator, because h2load can neither vary the request nor read the reply. It writes HTTP/2 frames
// directly: a client library would use more of the two cores than the server does.
import { connect } from "node:net";
import { checked, IN_FLIGHT } from "./load.mjs";

const CONNECTIONS = 4;
const [DATA, HEADERS, RST_STREAM, SETTINGS, GOAWAY, WINDOW_UPDATE] = [0, 1, 3, 4, 7, 8];
const [END_STREAM, ACK, END_HEADERS] = [1, 1, 4];

function frame(type, flags, stream, payload = Buffer.alloc(0)) {
  const bytes = Buffer.allocUnsafe(9 + payload.length);
  bytes.writeUIntBE(payload.length, 0, 3);
  bytes[3] = type;
  bytes[4] = flags;
  bytes.writeUInt32BE(stream, 5);
  payload.copy(bytes, 9);
  return bytes;
}

/** The first request adds its headers to HPACK's dynamic table, and the later ones name them by index. */
function headerBlocks(headers) {
  const text = (value) => [value.length, ...Buffer.from(value)];
  const first = headers.flatMap(([name, value]) => [0x40, ...text(name), ...text(value)]);
  return [Buffer.from(first), Buffer.from(headers.map((_, index) => 0x80 | (61 + headers.length - index)))];
}

/** A message whose first field is this string, in a gRPC frame. */
export function grpcRequest(text) {
  return Buffer.from([0, 0, 0, 0, text.length + 2, 0x0a, text.length, ...Buffer.from(text)]);
}

/** Each call is `{ request, expect }`: its reply must contain the bytes `expect`, which only a success does. */
export async function grpcLoad(url, calls, seconds) {
  const { hostname, port, host, pathname } = new URL(url);
  const blocks = headerBlocks(
    Object.entries({
      ...{ ":method": "POST", ":scheme": "http", ":path": pathname, ":authority": host },
      ...{ "content-type": "application/grpc", te: "trailers" },
    }),
  );
  const tally = { requests: 0, failed: 0 };
  const startedAt = performance.now();

  function drive(resolve, reject) {
    const socket = connect({ host: hostname, port, noDelay: true }).on("error", reject);
    const open = new Map();
    let nextStream = 1;
    let rest = Buffer.alloc(0);

    function start(out) {
      const call = calls[Math.floor(Math.random() * calls.length)];
      out.push(frame(HEADERS, END_HEADERS, nextStream, blocks[nextStream === 1 ? 0 : 1]));
      out.push(frame(DATA, END_STREAM, nextStream, call.request));
      open.set(nextStream, { expect: call.expect, right: false });
      nextStream += 2;
    }

    socket.on("data", (chunk) => {
      const bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
      const going = performance.now() - startedAt < seconds * 1000;
      const out = [];
      let at = 0;
      while (at + 9 <= bytes.length && at + 9 + bytes.readUIntBE(at, 3) <= bytes.length) {
        const [type, flags, id] = [bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5)];
        const payload = bytes.subarray(at + 9, at + 9 + bytes.readUIntBE(at, 3));
        const stream = open.get(id);
        at += 9 + payload.length;
        if (type === SETTINGS && !(flags & ACK)) out.push(frame(SETTINGS, ACK, 0));
        if (type === GOAWAY) reject(new Error("The server closed the connection."));
        if (type === DATA && payload.includes(stream.expect)) stream.right = true;
        if (!stream || !(type === RST_STREAM || (type <= HEADERS && flags & END_STREAM))) continue;
        tally.requests++;
        if (!stream.right) tally.failed++;
        open.delete(id);
        if (going) start(out);
      }
      rest = bytes.subarray(at);
      if (out.length > 0) socket.write(Buffer.concat(out));
      if (open.size === 0) resolve(socket.destroy());
    });

    const window = Buffer.from([0x7f, 0, 0, 0]);
    const out = [
      Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
      frame(SETTINGS, 0, 0),
      frame(WINDOW_UPDATE, 0, 0, window),
    ];
    for (let stream = 0; stream < IN_FLIGHT / CONNECTIONS; stream++) start(out);
    socket.write(Buffer.concat(out));
  }

  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise(drive)));
  return checked(url, { ...tally, seconds: (performance.now() - startedAt) / 1000 });
}
