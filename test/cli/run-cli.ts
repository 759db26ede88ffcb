import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, onTestFinished } from "vitest";
import { listen } from "../support/http-server.js";
import { USM_PROGRAM } from "../support/server-process.js";

export const G3N_PROGRAM = join(dirname(USM_PROGRAM), "g3n.js");

interface Run {
  env?: Record<string, string>;
  stdin?: string | Buffer;
  /** What comes before the arguments, after `node`. */
  program?: string[];
}

/** Runs the built CLI in an empty home folder. `url` is where it goes when nothing else is named: never the default. */
export function cliAt(url: () => string) {
  const home = mkdtempSync(join(tmpdir(), "usm-cli-"));
  afterAll(() => rmSync(home, { recursive: true, force: true }));

  function start(command: string, args: string[], variables = {}) {
    const env = { PATH: process.env.PATH, HOME: home, USM_BASE_URL: url(), USM_PORT: new URL(url()).port };
    const child = spawn(command, args, { cwd: home, env: { ...env, ...variables } });
    onTestFinished(() => void child.kill());
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      child[name].setEncoding("utf8").on("data", (chunk) => {
        output[name] += chunk;
      });
    }
    // A command may end without reading its input.
    child.stdin.on("error", () => {});
    const done = new Promise<number>((resolve) => child.once("close", resolve));
    return { child, output, done };
  }

  async function run(args: string | string[], { env, stdin = "", program = [USM_PROGRAM] }: Run = {}) {
    const words = typeof args === "string" ? args.split(" ") : args;
    const { child, output, done } = start(process.execPath, [...program, ...words], env);
    child.stdin.end(stdin);
    const code = await done;
    const envelope = /^\{.*\n$/.test(output.stdout) ? JSON.parse(output.stdout) : undefined;
    return { code, ...output, envelope, data: envelope?.data, tag: envelope?.error?.major.tag };
  }

  /** The `data` of a command that must succeed, silently. */
  async function ok(args: string | string[], options?: Run) {
    const { code, stdout, stderr, data } = await run(args, options);
    if (code !== 0 || stderr || !data) throw new Error(`${args} ended with ${code}: ${stderr}${stdout}`);
    return data;
  }

  return { home, start, run, ok };
}

/** A stand-in server for one test, which notes what it is sent. */
export async function startRecorder(
  answer: (response: ServerResponse) => void = (response) => response.end('{"success":true,"data":{}}'),
) {
  const calls: { path: string; headers: IncomingHttpHeaders; body: unknown }[] = [];
  const server = await listen(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    calls.push({ path: request.url, headers: request.headers, body });
    answer(response);
  });
  onTestFinished(server.stop);
  return { url: server.url, calls };
}
