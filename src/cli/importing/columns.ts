/** The columns of one kind of file: each field's names in order of preference, its own first. */
export interface Columns {
  readonly synonyms: Readonly<Record<string, readonly string[]>>;
  /** A row is the header if it names all of these. */
  readonly required: readonly string[];
}

/** A row's values by field, as the file has them, or why the line could not be read. */
export type FileRecord =
  | { readonly line: number; readonly cells: Readonly<Record<string, unknown>> }
  | { readonly line: number; readonly problem: string };

export interface ColumnMatch {
  /** Where each field's value stands. */
  readonly places: ReadonlyMap<string, number>;
  readonly ignored: readonly string[];
  /** A field that has two columns of one name. */
  readonly twice: string | undefined;
}

export const MAX_RECORD_BYTES = 1024 * 1024;

/** `E-Mail`, `e_mail` and `EMAIL` are one name. */
function fold(name: string): string {
  return name
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

export function matchColumns({ synonyms }: Columns, names: readonly string[]): ColumnMatch {
  const folded = names.map(fold);
  const places = new Map<string, number>();
  let twice: string | undefined;
  for (const [field, others] of Object.entries(synonyms)) {
    const name = [field, ...others].map(fold).find((candidate) => folded.includes(candidate));
    if (name === undefined) continue;
    places.set(field, folded.indexOf(name));
    if (folded.lastIndexOf(name) !== folded.indexOf(name)) twice = field;
  }
  const used = new Set(places.values());
  return { places, twice, ignored: names.filter((name, place) => name.trim() !== "" && !used.has(place)) };
}

export function cellsAt({ places }: ColumnMatch, values: readonly unknown[]): Record<string, unknown> {
  const cells: Record<string, unknown> = {};
  for (const [field, place] of places) cells[field] = values[place];
  return cells;
}

export function ignoredNote(names: readonly string[]): string {
  return `Not imported: ${names.map((name) => JSON.stringify(name.trim().slice(0, 40))).join(", ")}.`;
}
