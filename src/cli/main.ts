#!/usr/bin/env node
import { Command, InvalidArgumentError } from "commander";
import { StartupError } from "../startup-error.js";
import { version } from "../version.js";

function workerCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 256) return Number(text);
  throw new InvalidArgumentError("It must be a whole number from 1 to 256.");
}

const program = new Command("usm").description("Sessions, service accounts and API keys").version(version);

program
  .command("serve")
  .description("Run the service. Settings are environment variables.")
  .option("--demo", "make a demo user and org in the embedded database, and print how to log in", false)
  .option("--workers <count>", "how many processes share the port", workerCount, 1)
  .action(async (options: { demo: boolean; workers: number }) => {
    const { serve } = await import("../serve/serve.js");
    await serve(options);
  });

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof StartupError)) throw error;
  process.stderr.write(`usm: ${error.message}\n`);
  process.exitCode = 1;
}
