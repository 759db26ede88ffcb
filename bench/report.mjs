const number = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

export const isMet = ({ value, atLeast = 0, atMost = Number.POSITIVE_INFINITY }) => value >= atLeast && value <= atMost;

export function markdownTable(rows) {
  const figure = (value, unit) => (value === undefined ? "" : `${number(value)}${unit}`);
  const line = (row) => {
    const target = row.atLeast === undefined ? `at most ${row.atMost}` : `at least ${row.atLeast}`;
    const cells = [row.label, figure(row.ours, row.unit), figure(row.theirs, row.unit), number(row.value), target];
    return `| ${cells.join(" | ")} | ${isMet(row) ? "met" : "**missed**"} |`;
  };
  return [
    "| Measure | USM | Against | Result | Target | |",
    "| --- | ---: | ---: | ---: | --- | --- |",
    ...rows.map(line),
  ].join("\n");
}

/** A bar for each rate of session validation, as SVG. */
export function chart(rows) {
  const find = (start) => rows.find(({ label }) => label.startsWith(start));
  const bars = [
    ["node:http, fixed reply (the floor)", find("/usm session validation, to the floor").theirs, "#9aa5b1"],
    ["USM /usm, with Redis", find("/usm session validation, to the floor").ours, "#1f6feb"],
    ["USM Connect, with Redis", find("Connect session").ours, "#1f6feb"],
    ["USM gRPC, with Redis", find("gRPC session").ours, "#1f6feb"],
    ["USM /usm, no Redis, 1M sessions", find("No Redis").ours, "#1f6feb"],
    ["Better Auth get-session, with Redis", find("/usm session validation, to Better Auth").theirs, "#d9822b"],
  ];
  const scale = 400 / Math.max(...bars.map(([, rate]) => rate));
  const drawn = bars.map(([label, rate, colour], index) => {
    const [y, width] = [48 + index * 30, Math.round(rate * scale)];
    return `<text x="270" y="${y + 15}" text-anchor="end">${label}</text><rect x="280" y="${y}" width="${width}" height="20" fill="${colour}"/><text x="${286 + width}" y="${y + 15}">${number(rate)}</text>`;
  });
  return [
    '<svg xmlns="http://www.w3.org/2000/svg" width="750" height="240" font-family="sans-serif" font-size="14" role="img">',
    '<title>Session validations per second</title><rect width="750" height="240" fill="#fff"/>',
    '<text x="280" y="28" font-weight="bold">Session validations per second, one process</text>',
    ...drawn,
    "</svg>\n",
  ].join("\n");
}
