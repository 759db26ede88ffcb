import { usageError } from "../exit-codes.js";
import type { Columns, FileRecord } from "./columns.js";
import { readCsv } from "./read-csv.js";
import { readJsonLines, saysNothing } from "./read-json-lines.js";

const HEAD_CHARACTERS = 64 * 1024;

/** A file's rows, some at a time. Its content tells the format: a file's name often lies. */
export async function* readRecords(
  texts: AsyncGenerator<string>,
  columns: Columns,
  note: (text: string) => void,
): AsyncGenerator<FileRecord[]> {
  let head = "";
  while (head.length < HEAD_CHARACTERS) {
    const next = await texts.next();
    if (next.done) break;
    head += next.value;
  }
  if (head.trim() === "") throw usageError("The file is empty.");
  if (/^\s*(\[\s*[{\]]|\{\s*[\r\n])/.test(head)) {
    throw usageError("The file is JSON, not JSON Lines, which has one object on each line. jq -c can convert it.");
  }
  const first = head.split(/[\r\n]/).find((line) => !saysNothing(line));
  yield* (first?.trimStart().startsWith("{") ? readJsonLines : readCsv)(head, texts, columns, note);
}
