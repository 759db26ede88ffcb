import { CsvError, parse } from "csv-parse";
import { parse as parseAll } from "csv-parse/sync";
import { usageError } from "../exit-codes.js";
import {
  type ColumnMatch,
  type Columns,
  cellsAt,
  type FileRecord,
  ignoredNote,
  MAX_RECORD_BYTES,
  matchColumns,
} from "./columns.js";

interface Header {
  readonly line: number;
  /** Where its line begins in the text. */
  readonly offset: number;
  readonly delimiter: string;
}

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_HEADER_LINE = 50;
const LINE_END = /\r\n|\n|\r/g;
const DIALECT = { relax_quotes: true, relax_column_count: true, ltrim: true, record_delimiter: ["\r\n", "\n", "\r"] };

function split(line: string, delimiter: string): string[] {
  try {
    return parseAll(line, { ...DIALECT, delimiter })[0] ?? [];
  } catch {
    return line.split(delimiter);
  }
}

/** The first line that names the required columns, under whichever delimiter makes it do so. What is above is titles. */
function findHeader(head: string, columns: Columns): Header {
  let closest = columns.required;
  let line = 0;
  for (const { 1: text = "", index: offset } of head.matchAll(/([^\r\n]*)(?:\r\n|\n|\r|$)/g)) {
    if (++line > MAX_HEADER_LINE) break;
    for (const delimiter of DELIMITERS) {
      const { places } = matchColumns(columns, split(text, delimiter));
      const missing = columns.required.filter((field) => !places.has(field));
      if (missing.length === 0) return { line, offset, delimiter };
      if (missing.length < closest.length) closest = missing;
    }
  }
  throw usageError(
    `The file needs a header row with the columns ${columns.required.join(" and ")}, ` +
      `but its first ${MAX_HEADER_LINE} lines have none with ${closest.join(" or ")}.`,
  );
}

/** The rows that each piece of text completes. A failure comes after the rows before it. */
async function* parseRows(texts: AsyncIterable<string>, delimiter: string): AsyncGenerator<string[][]> {
  const rows: string[][] = [];
  const parser = parse({ ...DIALECT, delimiter, max_record_size: MAX_RECORD_BYTES });
  // Taken as they are pushed: a stream that fails drops the records that it still holds.
  parser.push = (row: string[] | null) => row === null || rows.push(row) > 0;
  parser.on("error", () => {});
  for await (const text of texts) {
    const failure = await new Promise((resolve) => parser.write(text, resolve));
    yield rows.splice(0);
    if (failure) throw failure;
  }
  const failure = await new Promise((resolve) => parser.end(resolve));
  yield rows.splice(0);
  if (failure) throw failure;
}

function lineCount(row: readonly string[]): number {
  let count = 1;
  for (const value of row) if (/[\r\n]/.test(value)) count += value.match(LINE_END)?.length ?? 0;
  return count;
}

/** `head` is the start of the text, long enough to hold the header, and `rest` what follows. */
export async function* readCsv(
  head: string,
  rest: AsyncIterable<string>,
  columns: Columns,
  note: (text: string) => void,
): AsyncGenerator<FileRecord[]> {
  const header = findHeader(head, columns);
  let nextLine = header.line;
  let names: readonly string[] = [];
  let match: ColumnMatch | undefined;

  function readHeader(row: readonly string[]): void {
    names = row;
    match = matchColumns(columns, row);
    if (match.twice) throw usageError(`The header on line ${header.line} has two columns for ${match.twice}.`);
    if (match.ignored.length > 0) note(ignoredNote(match.ignored));
  }

  function toRecord(row: readonly string[]): FileRecord | [] {
    const line = nextLine;
    nextLine += lineCount(row);
    if (!match) readHeader(row);
    // The header comes again where files were joined. Ctrl-Z ends a file from DOS.
    if (!match || names.every((name, place) => name.trim() === row[place]?.trim())) return [];
    const width = row.findLastIndex((value) => value.trim() !== "" && value !== "\x1a") + 1;
    if (width === 0) return [];
    if (width > names.length) {
      return {
        line,
        problem: `There are more values than columns. Put quotes round a value with "${header.delimiter}".`,
      };
    }
    const cells = cellsAt(match, row);
    const missing = columns.required.find((field) => cells[field] === undefined);
    return missing ? { line, problem: `The row ends before the column ${missing}.` } : { line, cells };
  }

  async function* texts(): AsyncGenerator<string> {
    yield head.slice(header.offset);
    yield* rest;
  }

  try {
    for await (const rows of parseRows(texts(), header.delimiter)) yield rows.flatMap(toRecord);
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message may quote a hash.
    const cause = error.code === "CSV_MAX_RECORD_SIZE" ? "The row is over 1 MiB, or a quote" : "A quote";
    yield [{ line: nextLine, problem: `${cause} is never closed. Nothing from this line on was read.` }];
  }
}
