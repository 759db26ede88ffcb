import { createBatcher } from "../../platform/scheduling/batcher.js";
import { OUTWAIT_MS } from "../revocation/lease.js";
import { outwait, type Revoker } from "../revocation/revoker.js";
import type { Bell } from "./bell.js";
import type { BoardReader } from "./board.js";
import type { HolderStore } from "./store.js";

/** A holder that keeps a revoke waiting this long is granted no lease for `BARRED_MS`. */
const PATIENCE_MS = 1000;
const BARRED_MS = 10_000;
/** With no holder to be kept waiting, a run of revokes shares its deletions of news, each of which costs a commit. */
const BETWEEN_DELETIONS_MS = 50;

/** Makes a revoke wait for the guards that hold copies, as well as for the instances. */
export function waitingForHolders(
  revoker: Revoker,
  { store, boards, bell }: { store: HolderStore; boards: BoardReader; bell: Bell },
): Revoker {
  const deletions = createBatcher<string, undefined>(async (ids) => {
    await store.deleteNews(ids);
    if (boards.holderCount() === 0) await outwait(BETWEEN_DELETIONS_MS).over;
    return [];
  }, 1);
  const bars = createBatcher<string, undefined>((ids) => store.bar([...new Set(ids)], BARRED_MS).then(() => []), 1);

  /** Every lease that outlasts the wait comes from a read that saw the news, so it ends then at the latest. */
  function heardByAll(newsId: string): Promise<void> {
    const startedAt = performance.now();
    let awaited: Set<string> | undefined;
    const { over, end } = outwait(OUTWAIT_MS);
    const stop = boards.watch(({ holders, movedTo }) => {
      const behind = holders.filter(({ heard }) => !heard.includes(newsId));
      if (behind.length === 0 && movedTo === null) return end();
      if (!awaited) {
        awaited = new Set(behind.map(({ id }) => id));
        bell.listen(boards.wake);
        bell.ring();
      } else if (performance.now() - startedAt > PATIENCE_MS) {
        for (const { id } of behind) if (awaited.delete(id)) bars.ask(id).catch(() => {});
      }
    });
    return over.then(stop);
  }

  return {
    record: revoker.record,
    async complete(revocations) {
      const newsId = revocations[0]?.newsId;
      if (newsId === undefined) return;
      await Promise.all([revoker.complete(revocations), heardByAll(newsId)]);
      // Not before the instances' caches are void: a holder takes the end of the news as leave to keep copies again.
      // If this fails, any instance deletes it a lease later.
      deletions.ask(newsId).catch(() => {});
    },
  };
}
