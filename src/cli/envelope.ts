import { CommandError, ExitCode } from "./exit-codes.js";

export type Json = Record<string, unknown>;

export interface Success<Data = Json> {
  readonly success: true;
  readonly data: Data;
}

export interface Failure {
  readonly success: false;
  readonly error: {
    readonly http_status: number;
    readonly retryable: boolean;
    readonly request_id: string;
    readonly major: { readonly tag: string; readonly message: { readonly en_US: string } };
    readonly details?: Json;
    readonly retry_after_seconds?: number;
  };
}

/** An answer of `/usm`. It also holds `build` and `stats`, which commands only pass on. */
export type Envelope<Data = Json> = Success<Data> | Failure;

/** Undefined for anything else, such as a proxy's error page. */
export function parseEnvelope(text: string): Envelope | undefined {
  try {
    const json = JSON.parse(text);
    if (json.success === true && typeof json.data === "object" && json.data !== null) return json;
    const { tag, message } = json.error.major;
    return json.success === false && typeof tag === "string" && typeof message.en_US === "string" ? json : undefined;
  } catch {
    return undefined;
  }
}

/** The error that ends a command whose call failed, with the fitting exit code. */
export function failureError({ error }: Failure): CommandError {
  const facts = Object.entries({
    ...error.details,
    retry_after_seconds: error.retry_after_seconds,
    request_id: error.request_id,
  })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`);
  return new CommandError(
    `${error.major.tag}: ${error.major.message.en_US} (${facts.join(", ")})`,
    error.http_status >= 500 ? ExitCode.serverFault : ExitCode.refused,
  );
}
