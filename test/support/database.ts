import { randomBytes } from "node:crypto";
import postgres from "postgres";
import { inject, onTestFinished } from "vitest";

/** A fresh, empty database on the run's Postgres. `drop` also ends any connection still open to it. */
export async function createDatabase(): Promise<{ url: string; drop(): Promise<void> }> {
  const name = `usm_test_${randomBytes(8).toString("hex")}`;
  await administer(`create database ${name} template template0`);
  const url = new URL(inject("postgresUrl"));
  url.pathname = `/${name}`;
  return { url: url.href, drop: () => administer(`drop database if exists ${name} with (force)`) };
}

async function administer(statement: string) {
  const sql = postgres(inject("postgresUrl"), { max: 1, onnotice: () => {} });
  try {
    await sql.unsafe(statement);
  } finally {
    await sql.end();
  }
}

/** The URL of a fresh database that goes away with the test. */
export async function databaseForTest() {
  const { url, drop } = await createDatabase();
  onTestFinished(drop);
  return url;
}
