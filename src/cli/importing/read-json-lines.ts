import {
  type ColumnMatch,
  type Columns,
  cellsAt,
  type FileRecord,
  ignoredNote,
  MAX_RECORD_BYTES,
  matchColumns,
} from "./columns.js";

const MAX_NOTED_NAMES = 50;
const MAX_SHAPES = 256;

const isObject = (json: unknown): json is object => typeof json === "object" && json !== null && !Array.isArray(json);

/** An empty line, a comment, a Markdown fence, or the Ctrl-Z that ends a file from DOS. */
export function saysNothing(line: string): boolean {
  return /^\s*($|#|\/\/|```)/.test(line) || line === "\x1a";
}

function parseObject(text: string): object | undefined {
  try {
    const json: unknown = JSON.parse(text);
    return isObject(json) ? json : undefined;
  } catch {
    return undefined;
  }
}

/** A key's `rate_limit` may be the object that the API uses for it. */
function flatten(json: object): object {
  const { rate_limit: rate } = json as { rate_limit?: { limit?: unknown; window_seconds?: unknown } };
  return isObject(rate) ? { ...json, rate_limit: rate.limit ?? rate, rate_window_seconds: rate.window_seconds } : json;
}

/** `head` is the start of the text and `rest` what follows. */
export async function* readJsonLines(
  head: string,
  rest: AsyncIterable<string>,
  columns: Columns,
  note: (text: string) => void,
): AsyncGenerator<FileRecord[]> {
  const shapes = new Map<string, ColumnMatch>();
  const noted = new Set<string>();
  let line = 0;
  let unfinished = "";

  function matchShape(names: readonly string[]): ColumnMatch {
    const shape = JSON.stringify(names);
    const known = shapes.get(shape);
    if (known) return known;
    const match = matchColumns(columns, names);
    if (shapes.size < MAX_SHAPES) shapes.set(shape, match);
    const fresh = match.ignored.filter((name) => !noted.has(name)).slice(0, MAX_NOTED_NAMES - noted.size);
    for (const name of fresh) noted.add(name);
    if (fresh.length > 0) note(ignoredNote(fresh));
    return match;
  }

  function toRecord(text: string): FileRecord | [] {
    line++;
    if (text.length > MAX_RECORD_BYTES) return { line, problem: "The line is over 1 MiB." };
    if (saysNothing(text)) return [];
    const parsed = parseObject(text.trim());
    if (!parsed) return { line, problem: "The line is not one whole JSON object." };
    const json = flatten(parsed);
    const match = matchShape(Object.keys(json));
    if (match.twice) return { line, problem: `The object has two fields for ${match.twice}.` };
    // Exports leave out the hash of a user who has none. A hash under another name must not pass for that.
    const missing = columns.required.find((field) => !match.places.has(field));
    if (missing && match.ignored.some((name) => /pass|pwd|hash/i.test(name))) {
      return { line, problem: `The object has no field ${missing}. Rename the one that holds it, or give null.` };
    }
    return { line, cells: cellsAt(match, Object.values(json)) };
  }

  function take(text: string): FileRecord[] {
    // A CR at the very end may be half of a CRLF.
    const lines = (unfinished + text).split(/\r\n|\n|\r(?!$)/);
    unfinished = (lines.pop() ?? "").slice(-MAX_RECORD_BYTES - 2);
    return lines.flatMap(toRecord);
  }

  yield take(head);
  for await (const text of rest) yield take(text);
  yield take("\n");
}
