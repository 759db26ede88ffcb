import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

// Below the ports that a system hands out by itself, so that no listener on port 0 and no outgoing connection takes one
// before its program has bound it, or while a test has that program down. Each worker has a block of its own.
const BLOCK = 1000;
const FIRST = 11_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 5) * BLOCK;
let turn = randomInt(BLOCK);

/** A loopback port on which nothing listens, and that no other test of this run is given meanwhile. */
export async function freePort(): Promise<number> {
  for (let tries = 1; ; tries++) {
    const port = FIRST + (turn++ % BLOCK);
    const probe = createServer().listen(port, "127.0.0.1");
    try {
      await once(probe, "listening");
      await once(probe.close(), "close");
      return port;
    } catch (error) {
      if (error.code !== "EADDRINUSE" || tries === BLOCK) throw error;
    }
  }
}
