import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, it } from "vitest";
import { createGather } from "../../src/client/checking/gather.js";

it("holds the requests of one turn together until its end", async () => {
  const gather = createGather();
  const [first, second] = [gather(), gather()];
  expect(second).toBe(first);
  expect(await Promise.race([first, Promise.resolve().then(() => "waiting")])).toBe("waiting");
  await first;
  const later = gather();
  expect([later instanceof Promise, later === first]).toEqual([true, false]);
});

it("lets most requests through at once while they come one at a time", async () => {
  const gather = createGather();
  let waited = 0;
  for (let count = 0; count < 160; count++) {
    if (gather()) waited++;
    await nextTurn();
  }
  expect(waited).toBe(10);
});
