import { setPriority } from "node:os";
import { parentPort } from "node:worker_threads";
import { ProviderFailure } from "./provider.js";
import { readSamlResponse, samlMetadata, samlRequestUrl } from "./saml.js";
import type { SamlJob, SamlReply } from "./saml-thread.js";

// Only on Linux does a priority belong to one thread. It fails if the process already runs at a lower one.
try {
  if (process.platform === "linux") setPriority(15);
} catch {}

const tasks = { readSamlResponse, samlMetadata, samlRequestUrl };

async function run({ id, task, args }: SamlJob): Promise<SamlReply> {
  try {
    return { id, result: await Reflect.apply(tasks[task], undefined, args) };
  } catch (error) {
    return { id, failure: (error as Error).message, isVerdict: error instanceof ProviderFailure };
  }
}

parentPort?.on("message", async (job: SamlJob) => parentPort?.postMessage(await run(job)));
