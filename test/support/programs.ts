import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, it } from "vitest";

const DEBIAN_PACKAGES = {
  nginx: "nginx-light",
  pg_dump: "postgresql-client",
  psql: "postgresql-client",
  pg_ctlcluster: "postgresql",
  script: "bsdutils",
};

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** A suite that needs other programs. Where one is missing it is skipped and says so; under CI=true it fails. */
export function describeWith(programs: string | string[], title: string, suite: () => void) {
  const missing = [programs].flat().filter((name) => !findProgram(name));
  if (missing.length === 0) return describe(title, suite);
  const packages = missing.map((name) => DEBIAN_PACKAGES[name] ?? name).join(" ");
  const advice = `"${title}" needs ${missing.join(" and ")} on the PATH. On Debian: apt-get install ${packages}`;
  if (process.env.CI === "true") {
    return it(title, () => {
      throw new Error(advice);
    });
  }
  process.stderr.write(`Skipped: ${advice}\n`);
  return it.skip(title, () => {});
}
