export interface Reply {
  readonly status: number;
  /** By names in lower case. The values of a repeated header are joined with commas. */
  readonly headers: ReadonlyMap<string, string>;
  readonly body: Buffer;
  /** Whether the connection may carry another call. */
  readonly isReusable: boolean;
}

const MAX_HEAD_BYTES = 65_536;
const MAX_REPLY_BYTES = 32 * 2 ** 20;
const UNTIL_CLOSED = Number.POSITIVE_INFINITY;

function refuse(why: string): never {
  throw new Error(`The answer ${why}.`);
}

function headOf(text: string): { status: number; headers: Map<string, string>; staysOpen: boolean } {
  const [first = "", ...lines] = text.split("\r\n");
  const [, minor, status] = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: |$)/.exec(first) ?? refuse("is not HTTP/1.1");
  const headers = new Map<string, string>();
  for (const line of lines) {
    if (!/^[\w!#$%&'*+.^`|~-]+:[^\0\r\n]*$/.test(line)) refuse("has a malformed header");
    const colon = line.indexOf(":");
    const [name, value] = [line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim()];
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  return {
    status: Number(status),
    headers,
    staysOpen: minor === "1" && !/close/i.test(headers.get("connection") ?? ""),
  };
}

/**
 * Reads the one reply to a POST, and throws at anything doubtful: bytes taken for the wrong call's reply would give one
 * caller's verdict to another.
 */
export class ReplyReader {
  readonly #reading = this.#read();
  readonly #parts: Buffer[] = [];
  #unread: Buffer = Buffer.alloc(0);
  #total = 0;
  #hasEnded = false;

  /** Takes the next bytes, or none when the connection has ended. Gives the reply once it is whole. */
  push(chunk?: Buffer): Reply | undefined {
    if (chunk) {
      this.#total += chunk.length;
      if (this.#total > MAX_REPLY_BYTES) refuse("is too large");
      this.#unread = this.#unread.length > 0 ? Buffer.concat([this.#unread, chunk]) : chunk;
    } else this.#hasEnded = true;
    return this.#reading.next().value ?? undefined;
  }

  *#read(): Generator<void, Reply> {
    let head: ReturnType<typeof headOf>;
    do head = headOf(yield* this.#upTo("\r\n\r\n"));
    while (head.status < 200);
    const { status, headers, staysOpen } = head;
    const [coding, length] = [headers.get("transfer-encoding"), headers.get("content-length")];
    if (coding !== undefined) {
      if (length !== undefined || coding.toLowerCase() !== "chunked") refuse("has no certain length");
      yield* this.#takeChunks();
    } else if (status !== 204 && status !== 304) {
      if (length !== undefined && !/^\d{1,15}$/.test(length)) refuse("has no certain length");
      yield* this.#take(Number(length ?? UNTIL_CLOSED));
    }
    const body = this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
    return { status, headers, body, isReusable: staysOpen && !this.#hasEnded && this.#unread.length === 0 };
  }

  *#takeChunks(): Generator<void, void> {
    for (;;) {
      const hex = /^([\da-f]{1,8})[ \t]*(?:;.*)?$/i.exec(yield* this.#upTo("\r\n"))?.[1];
      const size = Number.parseInt(hex ?? refuse("has a malformed chunk"), 16);
      if (size === 0) break;
      yield* this.#take(size);
      if (yield* this.#upTo("\r\n")) refuse("has a malformed chunk");
    }
    // Trailers, up to an empty line.
    while (yield* this.#upTo("\r\n"));
  }

  *#take(count: number): Generator<void, void> {
    for (let left = count; ; yield* this.#more()) {
      const part = this.#unread.subarray(0, left);
      this.#parts.push(part);
      this.#unread = this.#unread.subarray(part.length);
      left -= part.length;
      if (left === 0 || (left === UNTIL_CLOSED && this.#hasEnded)) return;
    }
  }

  *#upTo(end: string): Generator<void, string> {
    for (; ; yield* this.#more()) {
      const unread = this.#unread;
      const at = unread.indexOf(end, 0, "latin1");
      if ((at < 0 ? unread.length : at) > MAX_HEAD_BYTES) refuse("has too long a head");
      if (at < 0) continue;
      this.#unread = unread.subarray(at + end.length);
      return unread.toString("latin1", 0, at);
    }
  }

  *#more(): Generator<void, void> {
    if (this.#hasEnded) refuse(this.#total > 0 ? "is cut short" : "never came, because the connection was closed");
    yield;
  }
}
