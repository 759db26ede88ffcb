const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/**
 * Warms each work up, then runs them in turn for several rounds, so that a slow spell of the machine falls on all of
 * them. Returns the median of each figure, by name.
 */
export async function alternate(works, { rounds, seconds, warmSeconds, works: wanted }) {
  const chosen = Object.entries(works).filter(([name]) => wanted.test(name));
  const samples = new Map(chosen.map(([name]) => [name, []]));
  for (const [, work] of chosen) await work(warmSeconds);
  for (let round = 1; round <= rounds; round++) {
    for (const [name, work] of chosen) {
      const sample = await work(seconds);
      samples.get(name).push(sample);
      console.error(`  round ${round}: ${name} ${Math.round(sample.rate)}/s`);
    }
  }
  const figures = (runs) => ({
    rate: median(runs.map(({ rate }) => rate)),
    p99Ms: median(runs.map(({ p99Ms }) => p99Ms)),
  });
  return Object.fromEntries([...samples].map(([name, runs]) => [name, figures(runs)]));
}

/** A row of the report: one work's rate against another's. */
export function ratio(label, ours, theirs, atLeast) {
  return { label, ours: ours?.rate, theirs: theirs?.rate, unit: "/s", value: ours?.rate / theirs?.rate, atLeast };
}
