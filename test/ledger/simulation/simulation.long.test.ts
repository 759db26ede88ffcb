import { expect, it } from "vitest";
import { FLAWS } from "../flaws.mjs";
import { simulate } from "./simulate.mjs";

it("keeps the guarantee under simulated faults, with guards that answer from their copies", async () => {
  const { violations, recalled, unjudged, faults } = await simulate({ seed: 1, revocations: 10_000 });
  expect(violations).toEqual([]);
  expect(Math.min(recalled, unjudged, faults)).toBeGreaterThan(20);
});

it("replays a seed exactly", async () => {
  const run = (seed: number) => simulate({ seed, revocations: 1 });
  const [first, again, other] = [await run(7), await run(7), await run(8)];
  expect(again).toEqual(first);
  expect(other.digest).not.toBe(first.digest);
});

it.each(Object.keys(FLAWS))("catches the variant in which %s", { timeout: 600_000 }, async (flaw) => {
  const { violations } = await simulate({ seed: 1, revocations: 300_000, flaw, workers: 2 });
  expect(violations[0]?.rule).toMatch(/^(accepted after its revoke|refused while live)$/);
});
