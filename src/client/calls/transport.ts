import { type DescMethod, type DescMethodUnary, getOption, type MessageInitShape } from "@bufbuild/protobuf";
import type { ContextValues, Transport, UnaryResponse } from "@connectrpc/connect";
import { Caller, Effect, type MethodRules, method as methodOption } from "../../../gen/usm/v1/options_pb.js";
import { type Session, SessionService } from "../../../gen/usm/v1/session_pb.js";
import { canceledError, deadlineError, toUsmError, type UsmError } from "./error.js";
import { settleRepeat } from "./settle-repeat.js";

export interface CallPolicy {
  readonly adminToken: string | undefined;
  readonly timeoutMs: number;
  readonly retries: number;
}

type HeaderList = ConstructorParameters<typeof Headers>[0];
type Credentials = { readonly sessionGuid?: string; readonly apiKey?: string };

const MAX_TIMER_MS = 2 ** 31 - 1;
const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;

const knownRules = new WeakMap<DescMethod, MethodRules>();

/** `getOption` decodes the option anew each time. */
function rulesOf(method: DescMethod): MethodRules {
  if (!knownRules.has(method)) knownRules.set(method, getOption(method, methodOption));
  return knownRules.get(method) as MethodRules;
}

/**
 * The admin token goes only where it is needed. A request that names a credential of its own never gets it, even if
 * that credential is undefined: a missing cookie must not turn a user's call into the operator's.
 */
function headersFor(method: DescMethod, request: Credentials, given: HeaderList, adminToken?: string): HeaderList {
  // The first `Headers` loads all of `fetch`, which a process that only guards does without.
  const headers = given && new Headers(given);
  const { caller, scopes } = rulesOf(method);
  const hasOwn = "sessionGuid" in request || "apiKey" in request || headers?.has("x-api-key");
  const asOperator = caller === Caller.OPERATOR || (scopes.length > 0 && !hasOwn);
  if (!adminToken || !asOperator) return headers;
  return { authorization: `Bearer ${adminToken}`, ...Object.fromEntries(headers ?? []) };
}

/** How long to wait before the next attempt, or undefined if the failure is not one that a repeat cures. */
function backoffMs(error: UsmError, attempt: number): number | undefined {
  // USM's 429 is a verdict on the caller, who should hear it rather than be kept waiting.
  if (!error.retryable || error.httpStatus === 429) return undefined;
  const jittered = Math.min(FIRST_BACKOFF_MS * 2 ** attempt, MAX_BACKOFF_MS) * (0.5 + Math.random() / 2);
  return (error.retryAfterSeconds ?? 0) * 1000 + jittered;
}

function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, ms);
    function wake(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    }
    signal?.addEventListener("abort", wake);
  });
}

async function* withUsmErrors<T>(messages: AsyncIterable<T>): AsyncIterable<T> {
  try {
    yield* messages;
  } catch (error) {
    throw toUsmError(error);
  }
}

async function* replay<T>(items: readonly T[]): AsyncIterable<T> {
  yield* items;
}

/** Wraps a transport with the admin token, one deadline for all attempts, safe retries and `UsmError`. */
export function withCallPolicy(inner: Transport, policy: CallPolicy): Transport {
  async function unary(
    method: DescMethodUnary,
    signal: AbortSignal | undefined,
    timeoutMs: number | undefined,
    given: HeaderList,
    request: MessageInitShape<DescMethodUnary["input"]>,
    values?: ContextValues,
  ): Promise<UnaryResponse> {
    const startedAtMs = Date.now();
    const deadline = performance.now() + Math.min(timeoutMs ?? policy.timeoutMs, MAX_TIMER_MS - 1);
    const { effect } = rulesOf(method);
    const retries = effect === Effect.READ || effect === Effect.IDEMPOTENT ? policy.retries : 0;
    const headers = headersFor(method, request as Credentials, given, policy.adminToken);
    let mayHaveApplied = false;

    function timeLeftMs(): number {
      if (signal?.aborted) throw canceledError(signal.reason);
      const left = Math.ceil(deadline - performance.now());
      if (left > 0) return left;
      throw deadlineError();
    }

    async function readSession(): Promise<Session | undefined> {
      const { sessionGuid } = request as Credentials;
      const read = await inner.unary(SessionService.method.get, signal, timeLeftMs(), headers, { sessionGuid }, values);
      return read.message.session;
    }

    async function attempt(number: number): Promise<UnaryResponse> {
      const left = timeLeftMs();
      try {
        return await inner.unary(method, signal, left, headers, request, values);
      } catch (thrown) {
        const error = signal?.aborted ? canceledError(signal.reason) : toUsmError(thrown);
        const message = mayHaveApplied && (await settleRepeat(method, error, startedAtMs, readSession));
        if (message) {
          const empty = { header: new Headers(), trailer: new Headers() };
          return { stream: false, service: method.parent, method, message, ...empty };
        }
        mayHaveApplied ||= effect !== Effect.READ && (error.httpStatus ?? 500) >= 500;
        const waitMs = number < retries ? backoffMs(error, number) : undefined;
        if (waitMs === undefined || performance.now() + waitMs >= deadline) throw error;
        await pause(waitMs, signal);
        return attempt(number + 1);
      }
    }

    return attempt(0).catch((thrown) => {
      throw Object.assign(toUsmError(thrown), { mayHaveApplied });
    });
  }

  return {
    unary: unary as Transport["unary"],
    // A stream has no default deadline and is not retried: only its reader knows where to resume.
    async stream(method, signal, timeoutMs, given, input, values) {
      try {
        if (timeoutMs !== undefined && !(timeoutMs > 0)) throw deadlineError();
        // USM streams only answers, so this is one request.
        const requests: MessageInitShape<typeof method.input>[] = [];
        for await (const request of input) requests.push(request);
        const headers = headersFor(method, requests[0] as Credentials, given, policy.adminToken);
        const limitMs = timeoutMs && Math.min(Math.ceil(timeoutMs), MAX_TIMER_MS);
        const response = await inner.stream(method, signal, limitMs, headers, replay(requests), values);
        return { ...response, message: withUsmErrors(response.message) };
      } catch (error) {
        throw toUsmError(error);
      }
    },
  };
}
