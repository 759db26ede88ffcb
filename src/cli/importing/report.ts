import { terminalText } from "../terminal-text.js";
import type { Answer } from "./batches.js";

/** What an import prints. Errors are written as they come, so none is kept. */
export interface Report {
  note(text: string): void;
  /** `fraction` is how much of the file has been read, if its size is known. */
  answer(answer: Answer, fraction: number | undefined): void;
  /** Returns how many rows were refused. */
  end(complete: boolean): number;
}

interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const BAR_WIDTH = 24;
const CLEAR_LINE = "\r\x1b[K";

function progressLine(rows: number, fraction: number | undefined): string {
  if (fraction === undefined) return `${rows} rows`;
  const bar = "#".repeat(Math.round(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
  return `[${bar}] ${Math.floor(fraction * 100)}% ${rows} rows`;
}

export function createReport(
  { json = false, dryRun = false }: { readonly json?: boolean; readonly dryRun?: boolean },
  { stdout, stderr }: { readonly stdout: Output; readonly stderr: Output } = process,
): Report {
  const counts = { added_count: 0, unchanged_count: 0, refused_count: 0 };
  let hasBar = false;
  let hasAnswer = false;

  function clearBar(): void {
    if (hasBar) stderr.write(CLEAR_LINE);
    hasBar = false;
  }

  function writeErrors(errors: Answer["errors"]): void {
    clearBar();
    if (json) {
      const items = errors.map((error) => `\n${terminalText(JSON.stringify(error))}`).join(",");
      stdout.write(`${counts.refused_count > 0 ? "," : '{"errors":['}${items}`);
    } else stderr.write(errors.map(({ line, message }) => `line ${line}: ${terminalText(message)}\n`).join(""));
    counts.refused_count += errors.length;
  }

  function summary(complete: boolean): string {
    const { added_count: added, unchanged_count: unchanged, refused_count: refused } = counts;
    if (json) {
      const rest = JSON.stringify({ ...counts, dry_run: dryRun, complete }).slice(1);
      return `${refused > 0 ? "\n" : '{"errors":['}],${rest}`;
    }
    const tally = `${added} ${dryRun ? "would be added" : "added"}, ${unchanged} unchanged, ${refused} refused.`;
    if (!complete) return `Stopped early: ${tally} It is safe to run the same command again.`;
    return dryRun ? `Dry run: ${tally} Nothing was stored.` : tally;
  }

  return {
    note(text) {
      clearBar();
      stderr.write(`note: ${terminalText(text)}\n`);
    },
    answer({ added_count, unchanged_count, errors }, fraction) {
      hasAnswer = true;
      counts.added_count += added_count;
      counts.unchanged_count += unchanged_count;
      if (errors.length > 0) writeErrors(errors);
      // On one terminal, the bar would overwrite the open line of JSON.
      if (!stderr.isTTY || (json && stdout.isTTY)) return;
      const rows = counts.added_count + counts.unchanged_count + counts.refused_count;
      stderr.write(CLEAR_LINE + progressLine(rows, fraction).slice(0, (stderr.columns || 80) - 1));
      hasBar = true;
    },
    end(complete) {
      clearBar();
      if (hasAnswer) stdout.write(`${summary(complete)}\n`);
      return counts.refused_count;
    },
  };
}
