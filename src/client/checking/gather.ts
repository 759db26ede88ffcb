/** Gives the moment at which to judge a request that has just arrived, or undefined for now. */
export type Gather = () => Promise<void> | undefined;

// Waiting costs a lone request some microseconds and gains it nothing, so after one, this many do not wait.
const SPARED = 15;

/**
 * Lets the requests of one turn of the event loop wait for its end. They are then all judged, and then all served, while
 * that code is in the processor's caches. For a busy server this saves more than the check costs.
 */
export function createGather(): Gather {
  const { setImmediate } = process.getBuiltinModule("node:timers");
  let turn: Promise<void> | undefined;
  let [gathered, spared] = [0, 0];

  function endTurn(resolve: () => void): void {
    if (gathered === 1) spared = SPARED;
    [turn, gathered] = [undefined, 0];
    resolve();
  }

  return () => {
    if (spared > 0) return void spared--;
    gathered++;
    turn ??= new Promise((resolve) => setImmediate(endTurn, resolve));
    return turn;
  };
}
