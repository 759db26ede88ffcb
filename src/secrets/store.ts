import { type Db, only } from "../postgres/pool.js";

/** Stores the candidate unless that key exists, and returns the stored one: instances that start together agree. */
export async function ensureDataKey(db: Db, id: number, candidate: Buffer, now: number): Promise<Buffer> {
  await db`insert into data_keys (id, sealed_key, created_at) values (${id}, ${candidate}, ${now}) on conflict do nothing`;
  return only(await db<{ sealedKey: Buffer }[]>`select sealed_key from data_keys where id = ${id}`).sealedKey;
}
