import type { Answer, Ask, Bearer, Check } from "./check.js";
import { createCopies, type Sent } from "./copies.js";
import { keepLease, type RenewLease } from "./lease.js";
import type { ReportUses } from "./uses.js";

/** How a guard comes by its verdicts. */
export interface Checker {
  /** The bearer, if it can be admitted without asking. */
  recall(check: Check): Bearer | undefined;
  ask: Ask;
  /** Asks without counting a use. `stands` then tells whether the answer is known to be still true. */
  askPassively(check: Check): Promise<{ readonly answer: Answer; stands(now: number): boolean }>;
  close(): Promise<void>;
}

export interface HolderParts {
  readonly ask: Ask;
  readonly renew: RenewLease;
  readonly report: ReportUses;
  /** A cryptographic hash with each byte as one character, so that no secret is kept. */
  hash(text: string): string;
  readonly maxCopies: number;
  onNews(): void;
  onError(error: unknown): void;
}

export function withoutCopies(ask: Ask): Checker {
  return {
    ask,
    recall: () => undefined,
    askPassively: async (check) => ({ answer: await ask({ ...check, passive: true }), stands: () => false }),
    close: async () => {},
  };
}

/**
 * Answers from copies while it has a lease. A copy only ever admits: USM alone refuses, so an invented token takes no
 * room.
 */
export function createHolder({ ask, renew, report, hash, maxCopies, onNews, onError }: HolderParts): Checker {
  const lease = keepLease(renew, { onNews, onError });
  const copies = createCopies(lease, maxCopies, report);
  // No org has a NUL in it.
  const keyOf = ({ org, credential }: Check): string => hash(`${org}\0${credential}`);
  const sentNow = (): Sent => ({ at: performance.now(), since: lease.latest() });

  return {
    recall: (check) => copies.admit(keyOf(check), check),
    async ask(check) {
      const sent = sentNow();
      const answer = await ask(check);
      if ("bearer" in answer) copies.keep(keyOf(check), check, answer, sent);
      return answer;
    },
    async askPassively(check) {
      const sent = sentNow();
      const answer = await ask({ ...check, passive: true });
      return { answer, stands: (now) => copies.stands(answer, sent, now) };
    },
    close: () => Promise.allSettled([lease.close(), copies.flush()]).then(() => {}),
  };
}
