import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

/** A private (0700) folder that goes away with the test. */
export function folderForTest() {
  const path = realpathSync(mkdtempSync(join(tmpdir(), "usm-folder-")));
  onTestFinished(() => rmSync(path, { recursive: true, force: true, maxRetries: 10 }));
  return path;
}
