// npm run bench [-- suite ...] [--rounds 5] [--seconds 8] [--works REGEX] [--chart FILE]
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { chart, isMet, markdownTable } from "./report.mjs";
import { openStack } from "./stack.mjs";

const SUITES = ["cached", "uncached", "logins", "identity", "memory"];
const PROGRAMS = { wrk: "wrk", h2load: "nghttp2-client", "redis-server": "redis-server" };

function stop(message) {
  console.error(message);
  process.exit(2);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "8" },
    works: { type: "string", default: "" },
    "memory-requests": { type: "string", default: "2000000" },
    "access-tokens": { type: "string", default: "10000" },
    chart: { type: "string" },
  },
});
if (positionals.some((name) => !SUITES.includes(name))) stop(`The suites are: ${SUITES.join(", ")}.`);
const missing = Object.keys(PROGRAMS).filter((program) => spawnSync(program, ["--version"]).error);
if (missing.length > 0) {
  stop(
    `The benchmark needs ${missing.join(", ")}. On Debian: apt-get install ${missing.map((name) => PROGRAMS[name]).join(" ")}`,
  );
}
const folder = fileURLToPath(new URL(".", import.meta.url));
if (!existsSync(`${folder}node_modules`))
  execFileSync("npm", ["ci", "--ignore-scripts"], { cwd: folder, stdio: ["ignore", 2, 2] });

const options = {
  rounds: Number(values.rounds),
  seconds: Number(values.seconds),
  warmSeconds: 6,
  works: new RegExp(values.works),
  accessTokens: Number(values["access-tokens"]),
  memoryRequests: Number(values["memory-requests"]),
};
const rows = [];
for (const name of positionals.length > 0 ? positionals : SUITES) {
  console.error(`${name}:`);
  const stack = await openStack();
  try {
    const { measure } = await import(`./suites/${name}.mjs`);
    // A row whose works were left out with --works has no value.
    rows.push(...(await measure(stack, options)).filter(({ value }) => !Number.isNaN(value)));
  } finally {
    await stack.close();
  }
}

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
);
console.log(markdownTable(rows));
if (values.chart) writeFileSync(values.chart, chart(rows));
process.exitCode = rows.every(isMet) ? 0 : 1;
