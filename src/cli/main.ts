#!/usr/bin/env node
import { runProgram } from "./program.js";

await runProgram("usm", process.argv.slice(2));
