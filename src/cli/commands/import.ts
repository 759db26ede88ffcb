import { Command } from "commander";
import { addConnectionOptions } from "../connection.js";
import type { ImportOptions } from "../importing/run-import.js";

function fileCommand(name: "users" | "keys", description: string, columns: string): Command {
  const command = new Command(name)
    .description(description)
    .argument("<file>", "CSV or JSON Lines, or - for standard input")
    .option("--dry-run", "Check every row, against stored data too, and store nothing")
    .option("--encoding <name>", "The file's encoding, if it is not Unicode or Windows-1252")
    .option("--json", "Print the counts and errors as JSON")
    .option("--actor <text>", "Who is acting. Goes into the audit trail")
    .option("--reason <text>", "Why. Goes into the audit trail")
    .addHelpText("after", `\nColumns:\n  ${columns}\n\nExample:\n  usm import ${name} ${name}.csv --dry-run`)
    .action(async (file: string, options: ImportOptions) => {
      const { runImport } = await import("../importing/run-import.js");
      await runImport(name, file, options);
    });
  return addConnectionOptions(command);
}

export function command(): Command {
  const users = fileCommand(
    "users",
    "Add users with the password hashes that they already have.",
    "email, password_hash, verified, and optionally user_id, orgcode, roles",
  ).option("--create-orgs", "Make a verified org for each unknown orgcode, in place of refusing its rows");
  const keys = fileCommand(
    "keys",
    "Add API keys by their SHA-256 hashes, so that existing secrets keep working.",
    `key_hash, orgcode, and optionally service_account_guid or service_account, roles,
  caption, scopes, expires_at_utc, allowed_cidrs, rate_limit, rate_window_seconds`,
  );
  return new Command("import")
    .description("Bring users or API keys in from a file. A second run adds nothing.")
    .addHelpText("after", "\nExample:\n  usm import users users.csv --dry-run")
    .addCommand(users)
    .addCommand(keys);
}
