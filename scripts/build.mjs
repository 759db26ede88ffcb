// Takes a fresh clone to a runnable dist/ with nothing but Node: installs, compiles, and skips what is up to date.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const STAMP = "dist/.build-stamp";
// Each `.mjs` file here runs after the compiler, in name order, from the project's root.
const STEPS = "scripts/build-steps";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
if (isProductionInstall()) {
  console.error("Not building: this install left out the development dependencies.");
  process.exit(0);
}
if (needsInstall()) install();
if (!existsSync(STAMP) || readFileSync(STAMP, "utf8") !== fingerprint(sources()) + fingerprint(outputs())) compile();
for (const program of Object.values(readJson("package.json").bin ?? {})) {
  if (existsSync(program) && (statSync(program).mode & 0o111) !== 0o111) chmodSync(program, 0o755);
}

/** `npm ci --omit=dev` runs `prepare` too, and must not have the compiler put back behind its back. */
function isProductionInstall() {
  const { npm_lifecycle_event: event, npm_command: command } = process.env;
  const isInstalled = existsSync("node_modules/.package-lock.json");
  return event === "prepare" && command !== "pack" && isInstalled && !existsSync("node_modules/typescript");
}

function needsInstall() {
  // A linked node_modules belongs to another checkout, and `npm ci` would empty it.
  if (lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink()) return false;
  // npm writes this file last, so an interrupted install lacks it.
  if (!existsSync("node_modules/.package-lock.json")) return true;
  return Object.entries(readJson("package-lock.json").packages).some(([folder, locked]) => {
    if (folder === "" || locked.link) return false;
    const manifest = join(folder, "package.json");
    if (!existsSync(manifest)) return !locked.optional;
    return readJson(manifest).version?.replace(/^v|\+.*/g, "") !== locked.version.replace(/\+.*/, "");
  });
}

function install() {
  console.error("Installing dependencies...");
  const args = ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
  // `--ignore-scripts` keeps this from running `prepare`, which is this script. These two undo what `npm install
  // --global` and `npm pack --dry-run` hand down.
  args.push("--global=false", "--dry-run=false");
  const npm = process.env.npm_execpath;
  if (npm?.endsWith("npm-cli.js")) run("npm ci", process.execPath, [npm, ...args]);
  else run("npm ci", "npm", args, { shell: process.platform === "win32" });
}

function compile() {
  // Taken first, so that a file saved during the build is compiled by the next one.
  const compiled = fingerprint(sources());
  rmSync("dist", { recursive: true, force: true });
  const typescript = "node_modules/typescript";
  run("tsc", process.execPath, [join(typescript, readJson(join(typescript, "package.json")).bin.tsc)]);
  for (const step of filesIn(STEPS).filter((file) => file.endsWith(".mjs"))) run(step, process.execPath, [step]);
  writeFileSync(STAMP, compiled + fingerprint(outputs()));
}

/** Shows the command's output only when it fails. */
function run(label, command, args, options = {}) {
  const result = spawnSync(command, args, { encoding: "utf8", maxBuffer: 2 ** 28, ...options });
  if (result.status === 0) return;
  const cause = result.error?.message ?? `${result.stdout}${result.stderr}`.trim();
  console.error(`Build failed in ${label}:\n${cause}`);
  process.exit(1);
}

function sources() {
  const settings = ["package.json", "package-lock.json", "tsconfig.json", "scripts/build.mjs", STEPS];
  return [...settings, ...readJson("tsconfig.json").include].flatMap(filesIn);
}

function outputs() {
  return filesIn("dist").filter((file) => file !== join(STAMP));
}

function filesIn(path) {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found?.isDirectory()) return found ? [path] : [];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesIn(join(path, name)));
}

function fingerprint(files) {
  const hash = createHash("sha256");
  for (const file of files) hash.update(`${file}\0`).update(readFileSync(file)).update("\0");
  return hash.digest("hex");
}

function readJson(file) {
  return JSON.parse(readFileSync(file, "utf8").replace(/^\uFEFF/, ""));
}
