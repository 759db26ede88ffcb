import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { packageRoot } from "../../src/package-root.js";
import { describeWith } from "../support/programs.js";
import { spawnServer } from "../support/server-process.js";

const read = (file: string) => readFileSync(join(packageRoot, file), "utf8");

describeWith("curl", "the README", () => {
  it("has a first example that does what it says, against what npm start runs", async () => {
    const cwd = mkdtempSync(join(tmpdir(), "usm-readme-"));
    const [, program, ...args] = JSON.parse(read("package.json")).scripts.start.split(" ");
    const server = spawnServer({}, [join(packageRoot, program), ...args], { cwd });
    onTestFinished(() => server.stop().then(() => rmSync(cwd, { recursive: true })));
    const example = [...read("README.md").matchAll(/```sh\n(.*?)```/gs)].find(([, code]) => code.includes("curl -"))[1];

    const script = example.replace("http://127.0.0.1:8080", await server.ready);
    const answers = `${execFileSync("sh", ["-eu", "-c", script], { cwd })}`.trim().split("\n");
    expect(answers.map((line) => JSON.parse(line))).toMatchObject([
      { data: { user_id: "u1" } },
      { data: { orgcode: "ACME" } },
      { data: { user_id: "u1", status: "active" } },
      { data: { status: "doomed" } },
      { error: { http_status: 401, major: { tag: "invalid-api-key" }, details: { reason: "revoked" } } },
    ]);
  });
});
