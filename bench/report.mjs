const number = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

export const isMet = ({ value, atLeast = Number.NEGATIVE_INFINITY, atMost = Number.POSITIVE_INFINITY }) =>
  value >= atLeast && value <= atMost;

export function markdownTable(rows) {
  const figure = (value, unit) => (value === undefined ? "" : `${number(value)}${unit}`);
  const line = (row) => {
    const { label, ours, theirs, unit, value, spread, atLeast, atMost } = row;
    const target = atLeast === undefined ? atMost && `at most ${atMost}` : `at least ${atLeast}`;
    const figures = [figure(ours, unit), figure(theirs, unit), number(value), spread?.map(number).join(" to ")];
    return `| ${[label, ...figures, target, target && (isMet(row) ? "met" : "**missed**")].join(" | ")} |`;
  };
  return [
    "| Measure | USM | Against | Result | 95% interval | Target | |",
    "| --- | ---: | ---: | ---: | ---: | --- | --- |",
    ...rows.map(line),
  ].join("\n");
}

/** A bar for each way in which a service can check its callers, as SVG. It needs the whole of the suite `guarded`. */
export function chart(rows) {
  const find = (start) => rows.find(({ label }) => label.startsWith(start));
  const bars = [
    ["No check, requests served in groups", find("cacheToken, to unguarded that").theirs, "#9aa5b1"],
    ["USM with cacheToken: revoked at once", find("cacheToken, sessions").ours, "#1f6feb"],
    ["No check", find("Default guard").theirs, "#9aa5b1"],
    ["USM's default guard: revoked at once", find("Default guard").ours, "#1f6feb"],
    ["JWT verified offline: never revoked", find("cacheToken, sessions, to a JWT").theirs, "#d9822b"],
    ["Better Auth, cookie cache: 5 min late", find("cacheToken, to Better Auth's").theirs, "#d9822b"],
    ["Better Auth, Redis: revoked at once", find("cacheToken, to Better Auth in").theirs, "#d9822b"],
  ];
  const scale = 400 / Math.max(...bars.map(([, rate]) => rate));
  const drawn = bars.map(([label, rate, colour], index) => {
    const [y, width] = [48 + index * 30, Math.round(rate * scale)];
    return `<text x="270" y="${y + 15}" text-anchor="end">${label}</text><rect x="280" y="${y}" width="${width}" height="20" fill="${colour}"/><text x="${286 + width}" y="${y + 15}">${number(rate)}</text>`;
  });
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" width="750" height="270" font-family="sans-serif" font-size="14" role="img">',
    '<title>Requests per second of a guarded service</title><rect width="750" height="270" fill="#fff"/>',
    '<text x="280" y="28" font-weight="bold">Requests per second of one node:http service</text>',
    ...drawn,
    "</svg>\n",
  ].join("\n");
}
