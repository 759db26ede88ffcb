import type { GuardUse } from "../../../gen/usm/v1/guard_pb.js";
import type { Bearer } from "./check.js";
import { type CopyTable, UNREPORTED, USED_AT } from "./copy-table.js";
import { later } from "./lease.js";

export type ReportUses = (uses: Omit<GuardUse, "$typeName">[]) => Promise<unknown>;

/** Tells USM of the latest use of each copy: soon after a pause, and seldom while it is in constant use. */
export interface Uses {
  note(row: number, now: number): void;
  /** Keeps the uses of a row that is about to be given to another credential. */
  rescue(row: number): void;
  /** Reports everything now. */
  flush(): Promise<void>;
}

/** Uses that have been taken out of their row. */
type Taken = Pick<GuardUse, "type" | "principalId" | "credentialId" | "count"> & { readonly second: number };

// USM itself stores one use a minute, so a shorter pause would gain nothing.
const PAUSE_SECONDS = 30;
const SOON_MS = 500;
// A copy ends 30 s before its session would, which leaves USM the other half to store the use.
const SELDOM_MS = 15_000;
const USES_PER_CALL = 150;
// A queue has a place for each row, and these for uses that have left theirs. Past that, uses go unreported.
const SPARE_PLACES = 100_000;
const MAX_INT32 = 2 ** 31 - 1;

function messageOf({ type, principalId, credentialId, count, second }: Taken): Omit<GuardUse, "$typeName"> {
  // The end of that second, so that a session never expires before the time that a principal told.
  const ageMs = Math.min(Math.max(Math.floor(performance.now() - (second + 1) * 1000), 0), MAX_INT32);
  return { type, principalId, credentialId, ageMs, count: Math.min(count, MAX_INT32) };
}

export function createUses(parts: {
  table: CopyTable;
  bearerAt(row: number): Bearer;
  report: ReportUses;
  rows: number;
}): Uses {
  const { table, bearerAt, report, rows } = parts;

  function take(row: number): Taken[] {
    const count = table.get(row, UNREPORTED);
    if (count === 0) return [];
    table.set(row, UNREPORTED, 0);
    const { type, principalId, credentialId } = bearerAt(row);
    return [{ type, principalId, credentialId, count, second: table.get(row, USED_AT) }];
  }

  function queue(delayMs: number) {
    let waiting: (number | Taken)[] = [];
    let timer: ReturnType<typeof later> | undefined;

    function add(item: number | Taken): void {
      if (waiting.length < rows + SPARE_PLACES) waiting.push(item);
      else if (typeof item === "number") take(item);
      timer ??= later(() => flush().catch(() => {}), delayMs);
    }

    async function flush(): Promise<void> {
      const due = waiting;
      clearTimeout(timer);
      [waiting, timer] = [[], undefined];
      for (let start = 0; start < due.length; start += USES_PER_CALL) {
        const end = start + USES_PER_CALL;
        const uses = due.slice(start, end).flatMap((item) => (typeof item === "number" ? take(item) : item));
        try {
          if (uses.length > 0) await report(uses.map(messageOf));
        } catch (error) {
          for (const item of [...uses, ...due.slice(end)]) soon.add(item);
          throw error;
        }
      }
    }
    return { add, flush };
  }
  const [soon, seldom] = [queue(SOON_MS), queue(SELDOM_MS)];

  return {
    note(row, now) {
      const second = Math.floor(now / 1000);
      const isAfterPause = second - table.get(row, USED_AT) >= PAUSE_SECONDS;
      const earlier = table.get(row, UNREPORTED);
      table.set(row, USED_AT, second);
      table.set(row, UNREPORTED, earlier + 1);
      if (isAfterPause) soon.add(row);
      else if (earlier === 0) seldom.add(row);
    },
    rescue: (row) => take(row).forEach(soon.add),
    async flush() {
      await soon.flush();
      await seldom.flush();
    },
  };
}
