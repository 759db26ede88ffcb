import type { Envelope, Json } from "./envelope.js";
import { CommandError, ExitCode } from "./exit-codes.js";
import type { CommandSpec } from "./manifest.js";

/**
 * Follows every cursor to its end, and returns the last envelope with the items of all pages. An answer may hold
 * several lists of different lengths; one that has ended comes again with the others' pages, and is then ignored.
 */
export async function allPages(
  { pagedLists, maxPageSize }: CommandSpec,
  firstBody: Json,
  send: (body: Json) => Promise<Envelope>,
): Promise<Envelope> {
  const body: Json = { limit: maxPageSize, ...firstBody };
  const lists = pagedLists.map((list) => ({ ...list, items: [] as unknown[], seen: new Set<string>(), ended: false }));
  for (;;) {
    const envelope = await send(body);
    if (!envelope.success) return envelope;
    const { data } = envelope;

    for (const list of lists.filter(({ ended }) => !ended)) {
      list.items.push(...((data[list.field] as unknown[] | undefined) ?? []));
      const position = list.cursors.map((cursor) => data[cursor] ?? "").join("");
      if (list.seen.has(position)) {
        throw new CommandError(`The server sent the same cursor for ${list.field} twice.`, ExitCode.serverFault);
      }
      list.seen.add(position);
      list.ended = position === "";
      if (!list.ended) for (const cursor of list.cursors) body[cursor] = data[cursor];
    }
    if (lists.some(({ ended }) => !ended)) continue;

    for (const { field, cursors, items } of lists) {
      data[field] = items;
      for (const cursor of cursors) data[cursor] = null;
    }
    return envelope;
  }
}
