import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Redis } from "ioredis";
import { freePort } from "./ports.js";

/** A `redis-server` of the test's own, with no persistence unless `args` or a `SAVE` asks for it. */
export async function startRedis(args: string[] = []) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), "usm-redis-"));
  let server: ReturnType<typeof spawn>;

  async function start() {
    const base = ["--port", `${port}`, "--bind", "127.0.0.1", "--dir", folder, "--save", ""];
    server = spawn("redis-server", [...base, ...args], { stdio: ["ignore", "pipe", "inherit"] });
    await new Promise((resolve, reject) => {
      let output = "";
      server.stdout.on("data", (chunk) => {
        output = output.slice(-2000) + chunk;
        if (/ready to accept connections/i.test(output)) resolve(undefined);
      });
      server.once("error", reject).once("exit", () => reject(new Error(`redis-server ended:\n${output}`)));
    });
  }

  async function kill() {
    if (server.exitCode === null && server.signalCode === null && server.kill("SIGKILL")) await once(server, "exit");
  }

  await start();
  return {
    port,
    folder,
    url: `redis://127.0.0.1:${port}`,
    /** Starts it again after `kill`, from the last snapshot if there is one. */
    start,
    kill,
    signal: (signal: NodeJS.Signals) => server.kill(signal),
    async command(name: string, ...parameters: (string | number)[]) {
      const client = new Redis({ port, host: "127.0.0.1", protocol: 2 });
      try {
        return await client.call(name, ...parameters);
      } finally {
        client.disconnect();
      }
    },
    async stop() {
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
