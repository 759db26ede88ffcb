import { randomFillSync } from "node:crypto";
import { ulid } from "ulid";

const pool = new Uint8Array(4096);
let used = pool.length;

// The library's own generator makes a system call for each character, and every request needs an id.
function randomFraction(): number {
  if (used === pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return (pool[used++] as number) / 256;
}

/** A public id: the prefix, `_` and a ULID. Ids name things and prove nothing. */
export function newId(prefix: string): string {
  return `${prefix}_${ulid(undefined, randomFraction)}`;
}
