// The whole numbers that a row has, each from 0 to 2 ** 32 - 1.
export const SINCE = 7;
export const SLOT = 8;
export const KEPT_UNTIL = 9;
export const USED_AT = 10;
export const UNREPORTED = 11;
type Column = typeof SINCE | typeof SLOT | typeof KEPT_UNTIL | typeof USED_AT | typeof UNREPORTED;

export const NO_ROW = -1;
export const MAX_ROWS = 10_000_000;

// A row in words of 4 bytes: the key, a time, the next row of its chain, and the columns.
const KEY_BYTES = 16;
const TIME = 4;
const NEXT = 6;
const WORDS = 12;

/** Rows of numbers, found by a key: a digest with each byte as one character, of which the first 128 bits count. */
export interface CopyTable {
  find(key: string): number;
  /** Gives a new key a row of zeros. When all are taken, that is the oldest, of which `onEvict` hears first. */
  add(key: string, onEvict: (row: number) => void): number;
  get(row: number, column: Column): number;
  set(row: number, column: Column, value: number): void;
  time(row: number): number;
  setTime(row: number, time: number): void;
}

/**
 * The rows lie outside the JavaScript heap, in a fifth of the room that objects in a Map would take, and a look-up
 * touches less memory. The system lends that memory as rows are first written.
 */
export function createCopyTable(capacity: number): CopyTable {
  const words = new Uint32Array(capacity * WORDS);
  const times = new Float64Array(words.buffer);
  // The first row of each chain. Here and in `NEXT`, rows count from 1.
  const chains = new Uint32Array(2 ** Math.ceil(Math.log2(capacity)));
  const wanted = new Uint8Array(KEY_BYTES);
  const wantedWords = new Uint32Array(wanted.buffer);
  let added = 0;

  /** Puts the key in `wanted`, and tells its chain. */
  function want(key: string): number {
    for (let at = 0; at < KEY_BYTES; at++) wanted[at] = key.charCodeAt(at);
    return (wantedWords[0] as number) & (chains.length - 1);
  }

  function unlink(row: number): void {
    // Where the link to the row is kept: at the start of its chain, or in the row before.
    let [links, at] = [chains, (words[row * WORDS] as number) & (chains.length - 1)];
    while (links[at] !== row + 1) [links, at] = [words, ((links[at] as number) - 1) * WORDS + NEXT];
    links[at] = words[row * WORDS + NEXT] as number;
  }

  return {
    find(key) {
      let row = (chains[want(key)] as number) - 1;
      for (; row !== NO_ROW; row = (words[row * WORDS + NEXT] as number) - 1) {
        let same = 0;
        while (same < KEY_BYTES / 4 && words[row * WORDS + same] === wantedWords[same]) same++;
        if (same === KEY_BYTES / 4) break;
      }
      return row;
    },
    add(key, onEvict) {
      const row = added % capacity;
      if (added++ >= capacity) {
        onEvict(row);
        unlink(row);
      }
      const chain = want(key);
      words.fill(0, row * WORDS, (row + 1) * WORDS).set(wantedWords, row * WORDS);
      words[row * WORDS + NEXT] = chains[chain] as number;
      chains[chain] = row + 1;
      return row;
    },
    get: (row, column) => words[row * WORDS + column] as number,
    set(row, column, value) {
      words[row * WORDS + column] = value;
    },
    time: (row) => times[(row * WORDS + TIME) / 2] as number,
    setTime(row, time) {
      times[(row * WORDS + TIME) / 2] = time;
    },
  };
}
