import { execFile } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { chooseAccount, handOver } from "../../src/postgres/embedded-account.js";
import { spawnProgram } from "../../src/postgres/embedded-cluster.js";
import { startPostmaster } from "../../src/postgres/embedded-postmaster.js";
import { createDatabase } from "../support/database.js";
import { freePort } from "../support/ports.js";
import { describeWith } from "../support/programs.js";
import { PATIENCE, record, serviceForTest, startReceiver, watch } from "./trail.js";

const run = promisify(execFile);

/** A new cluster of the machine's own Postgres: pg_dump reads no server newer than itself. */
async function startOtherCluster() {
  const [major] = /\d+/.exec((await run("pg_dump", ["--version"])).stdout);
  const folder = await mkdtemp(join(tmpdir(), "usm-restore-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  const path = join(folder, "postgres");
  const cluster = { path, bin: `/usr/lib/postgresql/${major}/bin`, account: await chooseAccount(path) };
  await chmod(folder, 0o755);
  await mkdir(path);
  await handOver(path, cluster.account);
  const options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync"];
  expect(await once(spawnProgram(cluster, "initdb", options, ["ignore", "ignore", "inherit"]), "exit")).toEqual([
    0,
    null,
  ]);
  const port = await freePort();
  const postmaster = await startPostmaster(cluster, port, join(folder, "log"));
  onTestFinished(() => postmaster.stop());
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, dump: join(folder, "dump.sql") };
}

describeWith(["pg_dump", "psql", "pg_ctlcluster"], "a dump restored into another cluster", () => {
  it("resumes cursors and webhooks, and refuses a cursor from after the dump", async () => {
    const source = await startOtherCluster();
    const receiver = await startReceiver();
    const old = await serviceForTest({ DATABASE_URL: source.url });
    await old.core.jobs.stop();
    await old.admin("webhook/create", { url: receiver.url, events: ["test.*"] });
    const cursorNow = async () => (await watch(old)).first.cursor;
    const before = await cursorNow();
    await record(old.sql, ["placed"]);
    await cursorNow();
    await record(old.sql, ["unplaced"]);
    await run("pg_dump", ["--no-owner", "--file", source.dump, source.url]);
    await record(old.sql, ["lost"]);
    const after = await cursorNow();
    await old.stop();

    const target = await createDatabase();
    onTestFinished(() => target.drop());
    await run("psql", ["--set=ON_ERROR_STOP=1", "--single-transaction", "--file", source.dump, target.url]);
    const usm = await serviceForTest({ DATABASE_URL: target.url });
    const unknown = { tag: "invalid-state", details: { reason: "cursor-unknown" } };
    expect((await watch(usm, { cursor: after })).first).toMatchObject(unknown);

    await record(usm.sql, ["new", "newer"]);
    const all = ["placed", "unplaced", "new", "newer"];
    expect(await (await watch(usm, { cursor: before })).names(4)).toEqual(all);
    await expect.poll(receiver.names, PATIENCE).toEqual(all);
    // Another event now stands at that cursor's position.
    expect((await watch(usm, { cursor: after })).first).toMatchObject(unknown);
  }, 90_000);
});
