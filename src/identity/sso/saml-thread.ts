import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { Refusal } from "../../errors/refusal.js";
import { packageRoot } from "../../package-root.js";
import { ProviderFailure } from "./provider.js";

type Tasks = typeof import("./saml.js");

export interface SamlJob {
  readonly id: number;
  readonly task: keyof Tasks;
  readonly args: readonly unknown[];
}

export type SamlReply = { readonly id: number } & (
  | { readonly result: unknown }
  | { readonly failure: string; readonly isVerdict: boolean }
);

interface Thread {
  readonly worker: Worker;
  readonly waiting: Map<number, (reply: SamlReply) => void>;
}

const MAX_WAITING = 32;
const IDLE_MS = 60_000;

let current: Thread | undefined;
let lastId = 0;

function startThread(): Thread {
  const worker = new Worker(join(packageRoot, "dist/src/identity/sso/saml-worker.js"), {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 4, maxOldGenerationSizeMb: 128 },
  });
  const thread: Thread = { worker, waiting: new Map() };

  function retire(error?: Error): void {
    if (current === thread) current = undefined;
    clearTimeout(idleTimer);
    for (const [id, settle] of thread.waiting) settle({ id, failure: `${error?.message}`, isVerdict: false });
    void worker.terminate();
  }

  const idleTimer = setTimeout(() => thread.waiting.size === 0 && retire(), IDLE_MS).unref();
  worker.on("error", retire);
  worker.on("message", (reply: SamlReply) => {
    thread.waiting.get(reply.id)?.(reply);
    thread.waiting.delete(reply.id);
    idleTimer.refresh();
  });
  // The request that waits for it keeps the process alive.
  worker.unref();
  return thread;
}

/**
 * Runs a function of saml.ts on a thread that lives only while it is used. Anyone can post a document whose signature
 * takes half a second to check, and validations must not wait for that.
 */
export async function onSamlThread<Task extends keyof Tasks>(
  task: Task,
  ...args: Parameters<Tasks[Task]>
): Promise<Awaited<ReturnType<Tasks[Task]>>> {
  current ??= startThread();
  const { worker, waiting } = current;
  if (waiting.size >= MAX_WAITING) throw new Refusal("overloaded");
  const id = ++lastId;
  worker.postMessage({ id, task, args } satisfies SamlJob);
  const reply = await new Promise<SamlReply>((resolve) => waiting.set(id, resolve));
  if ("result" in reply) return reply.result as Awaited<ReturnType<Tasks[Task]>>;
  throw reply.isVerdict ? new ProviderFailure("invalid", reply.failure) : new Error(`SAML failed: ${reply.failure}`);
}
