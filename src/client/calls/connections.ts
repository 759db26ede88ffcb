import type { Socket } from "node:net";
import { Code, ConnectError } from "@connectrpc/connect";
import { type Reply, ReplyReader } from "./http-reply.js";

/** Sends a whole HTTP/1.1 request, which has each byte as one character. */
export type Exchange = (request: string, timeoutMs: number) => Promise<Reply>;

interface Connection {
  readonly socket: Socket;
  /** The call under way. */
  call: { reader: ReplyReader; resolve(reply: Reply): void; reject(error: unknown): void } | undefined;
  /** Ends the call under way, or else the idle connection. */
  timer: NodeJS.Timeout | undefined;
}

const IDLE_MS = 4000;

/** A second less than the server says, so that a request does not cross its close. */
function idleMsOf({ headers, isReusable }: Reply): number {
  if (!isReusable) return 0;
  const seconds = /timeout=(\d+)/i.exec(headers.get("keep-alive") ?? "")?.[1];
  return seconds ? Math.min(Math.max(Number(seconds) - 1, 0) * 1000, IDLE_MS) : IDLE_MS;
}

/**
 * Kept-alive connections to one server, each with one call at a time. They go round the client of `node:http`, which
 * costs more for each call and slows the code that it shares with the application's server.
 * With `background`, a call under way does not keep the process alive.
 */
export function connectionsTo(url: URL, { background }: { background: boolean }): Exchange {
  const net = process.getBuiltinModule("node:net");
  const isSecure = url.protocol === "https:";
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const port = Number(url.port || (isSecure ? 443 : 80));
  const idle: Connection[] = [];

  function drop(connection: Connection, error?: unknown): void {
    clearTimeout(connection.timer);
    connection.call?.reject(ConnectError.from(error, Code.Unavailable));
    connection.call = undefined;
    connection.socket.destroy();
    if (idle.includes(connection)) idle.splice(idle.indexOf(connection), 1);
  }

  function rest(connection: Connection, idleMs: number): void {
    clearTimeout(connection.timer);
    connection.call = undefined;
    connection.timer = setTimeout(drop, idleMs, connection).unref();
    if (idleMs > 0) idle.push(connection);
  }

  function receive(connection: Connection, chunk?: Buffer): void {
    try {
      if (!connection.call) throw new Error("No call is waiting for this.");
      const reply = connection.call.reader.push(chunk);
      if (!reply) return;
      connection.call.resolve(reply);
      rest(connection, idleMsOf(reply));
    } catch (error) {
      drop(connection, error);
    }
  }

  function open(): Connection {
    const socket = isSecure
      ? process.getBuiltinModule("node:tls").connect({ host, port, servername: net.isIP(host) ? "" : host })
      : net.connect({ host, port });
    const connection: Connection = { socket, call: undefined, timer: undefined };
    socket.setNoDelay().unref();
    socket.on("data", (chunk: Buffer) => receive(connection, chunk)).on("end", () => receive(connection));
    socket.on("error", (error) => drop(connection, error));
    return connection;
  }

  const timeOut = (connection: Connection): void =>
    drop(connection, new ConnectError("timed out", Code.DeadlineExceeded));

  return (request, timeoutMs) =>
    new Promise((resolve, reject) => {
      const connection = idle.pop() ?? open();
      clearTimeout(connection.timer);
      connection.call = { reader: new ReplyReader(), resolve, reject };
      connection.timer = setTimeout(timeOut, timeoutMs, connection);
      if (background) connection.timer.unref();
      connection.socket.write(request, "latin1");
    });
}
