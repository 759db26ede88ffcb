import { readdirSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { StartupError } from "../startup-error.js";
import { version } from "../version.js";
import { CommandError, ExitCode } from "./exit-codes.js";
import { terminalText } from "./terminal-text.js";

const COMMANDS = new URL("commands/", import.meta.url);

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? ExitCode.ok : ExitCode.usage;
  if (error instanceof StartupError) {
    process.stderr.write(`usm: ${error.message}\n`);
    return 1;
  }
  if (!(error instanceof CommandError)) throw error;
  process.stderr.write(`usm: ${terminalText(error.message)}\n`);
  return error.exitCode;
}

function throwInPlaceOfExit(command: Command): void {
  command.exitOverride().commands.forEach(throwInPlaceOfExit);
}

export async function runProgram(name: string, args: readonly string[]): Promise<void> {
  const program = new Command(name).description("Sessions, service accounts and API keys").version(version);
  const files = readdirSync(COMMANDS).filter((file) => file.endsWith(".js"));
  for (const file of files.includes(`${args[0]}.js`) ? [`${args[0]}.js`] : files) {
    program.addCommand((await import(new URL(file, COMMANDS).href)).command());
  }
  throwInPlaceOfExit(program);
  try {
    await program.parseAsync(args, { from: "user" });
  } catch (error) {
    process.exitCode = report(error);
  }
}
