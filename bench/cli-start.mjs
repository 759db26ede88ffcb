// Compares whole CLI commands with a bare `node -e 0`, against a server of its own. Run `npm run build` first.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const ROUNDS = 40;
const LIMIT = 3;
const [usm, g3n] = ["main", "g3n"].map((name) => fileURLToPath(new URL(`../dist/src/cli/${name}.js`, import.meta.url)));
const folder = mkdtempSync(join(tmpdir(), "usm-cli-start-"));
const env = { PATH: process.env.PATH, XDG_CONFIG_HOME: folder, USM_DATA_DIR: folder, USM_PORT: "0" };

function run(args) {
  const startedAt = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { env, encoding: "utf8" });
  if (status !== 0) throw new Error(`${args.join(" ")} ended with ${status}: ${stderr}`);
  return { ms: performance.now() - startedAt, stdout };
}

const server = spawn(process.execPath, [usm, "serve"], { env, stdio: ["ignore", "ignore", "pipe"] });
const stopped = once(server, "close");
try {
  for await (const line of createInterface(server.stderr)) {
    env.USM_BASE_URL = /"url":"([^"]+)","msg":"listening"/.exec(line)?.[1];
    if (env.USM_BASE_URL) break;
  }
  if (!env.USM_BASE_URL) throw new Error("The server did not start.");
  server.stderr.resume();
  const login = ["--email", "bench@example.com", "--passcode", "Abcd!234 for a benchmark"];
  run([usm, "user-create", "--verified", ...login]);
  env.USM_SESSION_GUID = JSON.parse(run([usm, "session-create", ...login]).stdout).data.session_guid;

  const cases = Object.entries({
    "node -e 0": ["-e", "0"],
    "usm session-validate": [usm, "session-validate"],
    "g3n usm session-validate": [g3n, "usm", "session-validate"],
    "usm user-list --all": [usm, "user-list", "--all"],
    "usm session-list --help": [usm, "session-list", "--help"],
    "usm --help": [usm, "--help"],
  }).map(([name, args]) => ({ name, args, times: [] }));
  // In turns, so that a slow spell of the machine falls on all of them.
  for (let round = 0; round < ROUNDS; round++) for (const { args, times } of cases) times.push(run(args).ms);

  const median = ({ times }) => times.toSorted((a, b) => a - b)[ROUNDS / 2];
  console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}, medians of ${ROUNDS} runs`);
  for (const each of cases) {
    const ratio = median(each) / median(cases[0]);
    console.log(`${each.name.padEnd(26)} ${median(each).toFixed(0).padStart(4)} ms  ${ratio.toFixed(2)}x`);
    if (ratio >= LIMIT) process.exitCode = 1;
  }
} finally {
  server.kill();
  await stopped;
  rmSync(folder, { recursive: true, force: true });
}
