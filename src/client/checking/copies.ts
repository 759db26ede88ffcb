import { type Answer, type Bearer, type Check, type Demands, shortfallOf } from "./check.js";
import { createCopyTable, KEPT_UNTIL, NO_ROW, SINCE, SLOT, USED_AT } from "./copy-table.js";
import { type Lease, slotOf } from "./lease.js";
import { createUses, type ReportUses } from "./uses.js";

/** What many copies have alike: the members of one org with the same roles, for example. The rest is in the table. */
type Common = Pick<Bearer, "type" | "orgcode" | "orgGuid" | "orgStatus" | "roles" | "scopes"> & {
  /** Of the subjects after the first. */
  readonly slots: readonly number[];
  readonly slideMs: number;
  readonly reportUses: boolean;
  /** Where these ids end in the row's text. The session's fingerprint follows them. */
  readonly principalEnd: number;
  readonly credentialEnd: number;
  /** The only addresses that the copy counts for, if the key has networks. */
  readonly addresses: readonly string[] | undefined;
  /** The demands that it last met. */
  meets: Demands | undefined;
};

/** When, and after which answer, a check was sent. */
export interface Sent {
  readonly at: number;
  readonly since: number;
}

/** Verdicts that may be used again, under digests. They hold no secret. Times are those of `performance.now()`. */
export interface Copies {
  /** Whether USM gave leave to keep the answer, and it may stand in for USM at `now`. */
  stands(answer: Answer, sent: Sent, now: number): boolean;
  /** Keeps the answer if it stands, in place of the one before. When there is no room, the oldest goes. */
  keep(key: string, check: Check, answer: Answer, sent: Sent): void;
  /** The bearer, if there is a copy that counts and meets the demands. That is a use. */
  admit(key: string, check: Check): Bearer | undefined;
  /** Reports every use now. */
  flush(): Promise<void>;
}

const ROWS_AT_FIRST = 100_000;
const MAX_COMMON = 5000;
const MAX_ADDRESSES = 32;

const keptUntilOf = ({ at }: Sent, keepMs: number): number => Math.floor((at + keepMs) / 1000);

export function createCopies(lease: Lease, maxCopies: number, report: ReportUses): Copies {
  // The global is a getter, which costs as much as the reading.
  const clock = performance;
  const table = createCopyTable(maxCopies);
  // Two places for each row, side by side so that one read of memory brings both. Growing would leave garbage.
  const objects = new Array<Common | string>(2 * Math.min(maxCopies, ROWS_AT_FIRST));
  const commonAt = (row: number): Common => objects[2 * row] as Common;
  const commons = new Map<string, Common>();
  const uses = createUses({ table, bearerAt: (row) => bearerAt(row, 0), report, rows: maxCopies });

  function shared(common: Common): Common {
    const text = JSON.stringify(common);
    const known = commons.get(text);
    if (known) return known;
    if (commons.size >= MAX_COMMON) commons.clear();
    commons.set(text, common);
    return common;
  }

  function stands(answer: Answer, sent: Sent, now: number): boolean {
    if ("denial" in answer || !answer.terms?.subjects.length || !lease.lasts(now)) return false;
    const { subjects, keepMs } = answer.terms;
    return now < keptUntilOf(sent, keepMs) * 1000 && subjects.every((name) => lease.isQuiet(slotOf(name), sent.since));
  }

  /** `stands`, for a row. */
  function counts(row: number, now: number, wallNow: number): boolean {
    const since = table.get(row, SINCE);
    if (now >= table.get(row, KEPT_UNTIL) * 1000 || !lease.lasts(now, wallNow)) return false;
    const { slots } = commonAt(row);
    for (let at = 0; at < slots.length; at++) if (!lease.isQuiet(slots[at] as number, since)) return false;
    return lease.isQuiet(table.get(row, SLOT), since);
  }

  function bearerAt(row: number, wallNow: number): Bearer {
    const { type, orgcode, orgGuid, orgStatus, roles, scopes, slideMs, principalEnd, credentialEnd } = commonAt(row);
    const text = objects[2 * row + 1] as string;
    return {
      type,
      principalId: text.slice(0, principalEnd),
      credentialId: text.slice(principalEnd, credentialEnd),
      sessionFingerprint: text.slice(credentialEnd),
      orgcode,
      orgGuid,
      orgStatus,
      roles,
      scopes,
      expiresAtMs: slideMs > 0 ? wallNow + slideMs : table.time(row),
    };
  }

  return {
    stands,
    flush: uses.flush,

    keep(key, check, answer, sent) {
      const now = clock.now();
      if ("denial" in answer || !answer.terms || !stands(answer, sent, now)) return;
      const { type, orgcode, orgGuid, orgStatus, roles, scopes, principalId, credentialId } = answer.bearer;
      const { subjects, keepMs, perAddress, reportUses, slideSeconds } = answer.terms;
      const [slot, ...slots] = subjects.map(slotOf);

      const before = table.find(key);
      const earlier = before !== NO_ROW && counts(before, now, Date.now()) ? commonAt(before).addresses : undefined;
      const row = before === NO_ROW ? table.add(key, uses.rescue) : before;
      objects[2 * row] = shared({
        type,
        orgcode,
        orgGuid,
        orgStatus,
        roles,
        scopes,
        slots,
        slideMs: slideSeconds * 1000,
        reportUses,
        principalEnd: principalId.length,
        credentialEnd: principalId.length + credentialId.length,
        addresses: perAddress ? [check.clientIp(), ...(earlier ?? [])].slice(0, MAX_ADDRESSES) : undefined,
        meets: undefined,
      });
      // `join` makes one flat string, where `+` would keep all three.
      objects[2 * row + 1] = [principalId, credentialId, answer.bearer.sessionFingerprint].join("");
      table.setTime(row, answer.bearer.expiresAtMs);
      table.set(row, SINCE, sent.since);
      table.set(row, SLOT, slot as number);
      table.set(row, KEPT_UNTIL, keptUntilOf(sent, keepMs));
      table.set(row, USED_AT, Math.max(table.get(row, USED_AT), Math.floor(sent.at / 1000)));
    },

    admit(key, check) {
      const row = table.find(key);
      if (row === NO_ROW) return undefined;
      const now = clock.now();
      const wallNow = Date.now();
      const common = commonAt(row);
      if (!counts(row, now, wallNow)) return undefined;
      if (common.meets !== check.demands) {
        if (shortfallOf(common, check.demands)) return undefined;
        common.meets = check.demands;
      }
      if (common.addresses?.includes(check.clientIp()) === false) return undefined;
      if (common.reportUses) uses.note(row, now);
      return bearerAt(row, wallNow);
    },
  };
}
