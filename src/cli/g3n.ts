#!/usr/bin/env node
import { ExitCode } from "./exit-codes.js";
import { runProgram } from "./program.js";

const [service, ...args] = process.argv.slice(2);
const USAGE = "Usage: g3n usm <command> [options]\n\nThe same program as usm. For its commands: g3n usm --help\n";

if (service === "usm") void runProgram("g3n usm", args);
else if (service === "--version" || service === "-V") void runProgram("g3n usm", [service]);
else if (service === "--help" || service === "-h" || service === "help") process.stdout.write(USAGE);
else {
  process.stderr.write(USAGE);
  process.exitCode = ExitCode.usage;
}
