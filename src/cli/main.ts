#!/usr/bin/env node
import { runProgram } from "./program.js";

void runProgram("usm", process.argv.slice(2));
