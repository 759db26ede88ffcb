// npm run simulate [-- --seed 1] [--revocations 1000000] [--flaw NAME | --flaw none]
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { FLAWS } from "../flaws.mjs";
import { simulate } from "./simulate.mjs";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({ options: { seed: text("1"), revocations: text("1000000"), flaw: text(undefined) } });
const [seed, revocations] = [Number(values.seed), Number(values.revocations)];
const flaws = ["none", ...Object.keys(FLAWS)];
if (![seed, revocations].every((n) => Number.isInteger(n) && n > 0) || !flaws.includes(values.flaw ?? "none")) {
  console.error(`--seed and --revocations are whole numbers above 0, and --flaw is one of:\n  ${flaws.join("\n  ")}`);
  process.exit(2);
}

for (const flaw of values.flaw ? [values.flaw] : flaws) {
  const startedAt = performance.now();
  const options = { seed, revocations, flaw: flaw === "none" ? "" : flaw, workers: availableParallelism() };
  const { violations, ...total } = await simulate(options);
  const [first] = violations;
  const found = first ? `${first.rule}, with seed ${first.seed} at ${first.atMs} ms` : "no violation";
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  if (flaw === "none") {
    console.log({ ...total, seconds });
    console.log(`The real code: ${found}.`);
  } else
    console.log(
      `${first ? "Caught" : "MISSED"} within ${total.revocations} revocations, ${seconds} s: ${flaw} (${found}).`,
    );
  if (Boolean(first) === (flaw === "none")) process.exitCode = 1;
}
