import type { GuardNews, GuardServiceRenewLeaseRequest } from "../../../gen/usm/v1/guard_pb.js";

export type RenewLease = (
  request: Omit<GuardServiceRenewLeaseRequest, "$typeName">,
  timeoutMs: number,
) => Promise<{ readonly leaseMs: number; readonly news: readonly Omit<GuardNews, "$typeName">[] }>;

/** A holder's leave to answer from its copies, kept by rules 1 to 4 of proto/usm/v1/guard.proto. */
export interface Lease {
  /** `now` is `performance.now()`, and `wallNow` is `Date.now()`. */
  lasts(now: number, wallNow?: number): boolean;
  /** The number of the latest answer. Take it before a check is sent. */
  latest(): number;
  /** Whether nothing has been heard of a subject, by `slotOf`, in that answer or since. */
  isQuiet(slot: number, since: number): boolean;
  /** Gives the lease back. */
  close(): Promise<void>;
}

export interface LeaseListener {
  /** Something that was true may no longer be. */
  onNews(): void;
  onError(error: unknown): void;
}

const WAIT_MS = 500;
const WAIT_WITH_NEWS_MS = 100;
// Short enough for a second try, at another instance perhaps, before the lease runs out.
const ANSWER_MS = 600;
const FIRST_ANSWER_MS = 2000;
const MAX_PAUSE_MS = 1000;
const MAX_SEQUENCE = 2 ** 31 - 10;
const SLOTS = 2 ** 18;

/** Subjects share a table of fixed size. Two in one slot cost only a needless question to USM. */
export function slotOf(subject: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < subject.length; at++) hash = Math.imul(hash ^ subject.charCodeAt(at), 0x01000193);
  return (hash ^ (hash >>> 18)) & (SLOTS - 1);
}

/** A timer that does not keep the process alive. */
export function later(work: () => void, ms: number): ReturnType<typeof setTimeout> {
  const timer = setTimeout(work, ms);
  timer.unref?.();
  return timer;
}

export function keepLease(renew: RenewLease, { onNews, onError }: LeaseListener): Lease {
  const heardIn = new Uint32Array(SLOTS);
  let [holderId, sequence] = [crypto.randomUUID(), 0];
  let [latest, allHeardIn] = [0, 0];
  let heard: string[] = [];
  // The monotonic clock stops while a machine sleeps, so the wall clock may end a lease too.
  let [until, untilWall] = [Number.NEGATIVE_INFINITY, 0];
  let closed = false;

  const lasts = (now: number, wallNow = Date.now()): boolean => now < until && wallNow < untilWall;

  function dropAll(): void {
    allHeardIn = latest++;
    onNews();
  }

  async function release(): Promise<void> {
    [until, heard] = [Number.NEGATIVE_INFINITY, []];
    dropAll();
    await renew({ holderId, sequence: ++sequence, heard, waitMs: 0, release: true }, FIRST_ANSWER_MS);
  }

  /** Tells whether a lease was granted. */
  async function renewOnce(): Promise<boolean> {
    const [sentAt, sentAtWall] = [performance.now(), Date.now()];
    const hasLease = lasts(sentAt);
    const waitMs = hasLease
      ? Math.floor(Math.min(heard.length > 0 ? WAIT_WITH_NEWS_MS : WAIT_MS, (until - sentAt) / 3))
      : 0;
    const request = { holderId, sequence: ++sequence, heard, waitMs, release: false };
    const { leaseMs, news } = await renew(request, hasLease ? waitMs + ANSWER_MS : FIRST_ANSWER_MS);
    if (closed || leaseMs <= 0) return false;

    // Once a lease has run out, a revoke may have come and gone unheard.
    if (lasts(performance.now())) latest++;
    else dropAll();
    for (const { subjects } of news) {
      for (const subject of subjects) {
        if (subject === "*") allHeardIn = latest;
        else heardIn[slotOf(subject)] = latest;
      }
    }
    heard = news.map(({ newsId }) => newsId);
    [until, untilWall] = [sentAt + leaseMs, sentAtWall + leaseMs];
    if (news.length > 0) onNews();
    return true;
  }

  async function keep(): Promise<void> {
    for (let failures = 0; !closed; ) {
      let pauseMs = 0;
      try {
        if (!(await renewOnce()) && !closed) {
          await release();
          pauseMs = MAX_PAUSE_MS;
        } else if (sequence > MAX_SEQUENCE) {
          await release();
          [holderId, sequence] = [crypto.randomUUID(), 0];
        }
        failures = 0;
      } catch (error) {
        if (!closed && !lasts(performance.now())) onError(error);
        pauseMs = Math.min(10 * 2 ** failures++, MAX_PAUSE_MS);
      }
      if (pauseMs > 0) await new Promise<void>((resolve) => later(resolve, pauseMs));
    }
  }
  void keep();

  return {
    lasts,
    latest: () => latest,
    isQuiet: (slot, since) => allHeardIn < since && (heardIn[slot] as number) < since,
    async close() {
      if (closed) return;
      closed = true;
      await release();
    },
  };
}
