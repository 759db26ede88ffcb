import { createHmac, randomBytes } from "node:crypto";
import type { Db } from "../postgres/pool.js";
import { StartupError } from "../startup-error.js";
import { decrypt, deriveKey, encrypt } from "./cipher.js";
import { ensureDataKey } from "./store.js";

/**
 * Seals what must be recoverable. Each `purpose` (a constant) has a key of its own, and `context` ties a sealed value
 * to its row or reader, so that it opens nowhere else.
 */
export interface Keyring {
  seal(purpose: string, plain: string, context: string): Buffer;
  /** Undefined unless this keyring sealed these bytes for the same purpose and context. */
  open(purpose: string, sealed: Buffer, context: string): string | undefined;
  /** A keyed hash that is the same on every instance. */
  mac(purpose: string, text: string): Buffer;
}

// Sealed values start with the id of their data key, so that a later key can stand beside this one.
const DATA_KEY_ID = 1;

/** Opens the database's data key with `USM_SECRET`, making it on the first start. */
export async function openKeyring(db: Db, secret: string, now: number): Promise<Keyring> {
  const wrappingKey = deriveKey(secret, "data-key");
  const candidate = encrypt(wrappingKey, randomBytes(32), `${DATA_KEY_ID}`);
  const dataKey = decrypt(wrappingKey, await ensureDataKey(db, DATA_KEY_ID, candidate, now), `${DATA_KEY_ID}`);
  if (!dataKey) throw new StartupError("USM_SECRET is not the secret that this database was set up with.");

  const keys = new Map<string, Buffer>();
  const keyFor = (purpose: string): Buffer => {
    const key = keys.get(purpose) ?? deriveKey(dataKey, purpose);
    keys.set(purpose, key);
    return key;
  };
  return {
    seal: (purpose, plain, context) =>
      Buffer.concat([Buffer.of(DATA_KEY_ID), encrypt(keyFor(`seal:${purpose}`), Buffer.from(plain), context)]),
    open: (purpose, sealed, context) =>
      sealed[0] === DATA_KEY_ID
        ? decrypt(keyFor(`seal:${purpose}`), sealed.subarray(1), context)?.toString()
        : undefined,
    mac: (purpose, text) =>
      createHmac("sha256", keyFor(`mac:${purpose}`))
        .update(text)
        .digest(),
  };
}
