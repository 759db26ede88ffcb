import { once } from "node:events";
import { type ConnectionOptions, resolveConnection } from "./connection.js";
import { type Envelope, failureError, type Json } from "./envelope.js";
import { endQuietlyOnClosedPipe } from "./exit-codes.js";
import type { Given } from "./flag-values.js";
import type { CommandSpec, Flag } from "./manifest.js";
import { post, postStream } from "./post.js";
import { buildRequest } from "./request.js";
import { terminalText } from "./terminal-text.js";

export interface OperationOptions extends ConnectionOptions {
  readonly json?: boolean;
  readonly all?: boolean;
}

/** Prints one answer, and throws if it is a failure. */
async function print(envelope: Envelope, spec: CommandSpec, options: OperationOptions): Promise<void> {
  const { stdout } = process;
  let text: string | undefined;
  if (options.json || !stdout.isTTY) {
    const indent = stdout.isTTY && !spec.isStream ? 2 : 0;
    text = JSON.stringify(envelope, null, indent).split("\n").map(terminalText).join("\n");
  } else if (envelope.success) {
    const { renderData } = await import("./tables.js");
    text = renderData(envelope.data, spec.pagedLists, stdout.columns || 80) + (spec.isStream ? "\n" : "");
  }
  const isWritten = text === undefined || stdout.write(`${text}\n`);
  if (!envelope.success) throw failureError(envelope);
  if (!isWritten) await once(stdout, "drain");
}

function needsMfaCode(envelope: Envelope, spec: CommandSpec, body: Json): boolean {
  if (envelope.success || envelope.error.major.tag !== "mfa-required") return false;
  return !body.mfa_code && spec.flags.some(({ name }) => name === "mfa-code") && process.stdin.isTTY;
}

export async function runOperation(
  spec: CommandSpec,
  given: ReadonlyMap<Flag, Given>,
  options: OperationOptions,
): Promise<void> {
  endQuietlyOnClosedPipe();
  const connection = resolveConnection(options);
  // Before anyone is asked to type a secret for a call that cannot be made.
  if (spec.operator === "always") await connection.adminToken();
  const { body, asOperator } = await buildRequest(spec, given);

  if (spec.isStream) {
    for await (const each of postStream(connection, spec.path, body, { asOperator })) await print(each, spec, options);
    return;
  }
  const send = (fields: Json): Promise<Envelope> => post(connection, spec.path, fields, { asOperator });
  let envelope = options.all ? await (await import("./all-pages.js")).allPages(spec, body, send) : await send(body);
  if (needsMfaCode(envelope, spec, body)) {
    const { askSecret } = await import("./secret-input.js");
    envelope = await send({ ...body, mfa_code: await askSecret("mfa-code") });
  }
  await print(envelope, spec, options);
}
