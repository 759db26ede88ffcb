import { hash } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { createCopyTable, NO_ROW, SINCE, UNREPORTED } from "../../src/client/checking/copy-table.js";

// Keys of one family fall in one chain, and differ only in the last byte that counts.
const keys = fc
  .tuple(fc.nat(3), fc.nat(9))
  .map(([family, last]) => hash("sha256", `${family}`, "binary").slice(0, 15) + String.fromCharCode(246 + last));

it("finds what a Map would, and makes room by dropping the oldest", () => {
  const run = (capacity: number, asked: string[]) => {
    const table = createCopyTable(capacity);
    const model = new Map<string, number>();
    for (const [turn, key] of asked.entries()) {
      if (!model.has(key)) {
        const oldest = model.size === capacity ? [[...model][0]] : [];
        const evicted = [];
        const row = table.add(key, (gone) => evicted.push(table.get(gone, SINCE)));
        expect(evicted).toEqual(oldest.map(([, value]) => value));
        expect([table.get(row, SINCE), table.get(row, UNREPORTED), table.time(row)]).toEqual([0, 0, 0]);
        for (const [gone] of oldest) model.delete(gone);
        model.set(key, turn);
        table.set(row, SINCE, turn);
        table.set(row, UNREPORTED, 2 ** 32 - 1);
        table.setTime(row, 1.8e12 + turn);
      }
      const found = asked.map(table.find).map((row) => (row === NO_ROW ? undefined : table.time(row) - 1.8e12));
      expect(found).toEqual(asked.map((each) => model.get(each)));
    }
  };
  fc.assert(fc.property(fc.integer({ min: 1, max: 12 }), fc.array(keys, { maxLength: 60, size: "max" }), run), {
    seed: 1,
  });
});
