import type { Denial } from "./checking/check.js";
import type { UsmClient } from "./client.js";
import { answerFor } from "./denial-answer.js";
import { type Arrival, createGatheringGuard } from "./guard.js";
import { attachAdmission } from "./principal.js";
import type { Requirement } from "./requirement.js";

// Spelled out, so that a browser project needs no Node types to import this package.
export interface NodeRequest {
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly method?: string | undefined;
  readonly url?: string | undefined;
  /** Set by Express, whose routers shorten `url`. */
  readonly originalUrl?: string | undefined;
  readonly socket: { readonly remoteAddress?: string | undefined };
  /** Set by Express, which heeds its `trust proxy` setting. */
  readonly ip?: string | undefined;
}

export interface NodeResponse {
  statusCode: number;
  readonly headersSent: boolean;
  setHeader(name: string, value: string): unknown;
  end(body: string): unknown;
}

export function addressOf(request: NodeRequest): string | undefined {
  return request.ip ?? request.socket.remoteAddress;
}

/** A Node request as a guard sees it. */
export class NodeArrival implements Arrival {
  readonly #request: NodeRequest;

  constructor(request: NodeRequest) {
    this.#request = request;
    // Node adds a field to a socket when its address is first read. If only some sockets got it, V8 would see too many
    // shapes of socket, and `node:http` would serve every request slower.
    void request.socket?.remoteAddress;
  }
  header(name: string): string | undefined {
    const value = this.#request.headers[name];
    return typeof value === "string" ? value : value?.toString();
  }
  get address(): string | undefined {
    return addressOf(this.#request);
  }
  get method(): string | undefined {
    return this.#request.method;
  }
  get url(): string | undefined {
    return this.#request.originalUrl ?? this.#request.url;
  }
  get isSecure(): boolean {
    return Boolean((this.#request.socket as { encrypted?: boolean }).encrypted);
  }
}

function deny(response: NodeResponse, denial: Denial): void {
  // A time-out handler may have answered while USM was being asked.
  if (response.headersSent) return;
  const { status, headers, body } = answerFor(denial);
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.end(body);
}

/**
 * A middleware for Express, `node:http` and `node:http2`. It calls `next` only for a caller who meets the requirement,
 * and answers everyone else itself. `principalOf(request)` then tells who it is.
 */
export function authMiddleware<Request extends NodeRequest = NodeRequest>(
  usm: UsmClient,
  requirement: Requirement<Request> = {},
): (request: Request, response: NodeResponse, next: () => unknown) => Promise<void> {
  const guard = createGatheringGuard(usm, requirement);
  return async (request, response, next) => {
    const judging = guard(request, new NodeArrival(request));
    const verdict = judging instanceof Promise ? await judging : judging;
    if ("denial" in verdict) return deny(response, verdict.denial);
    attachAdmission(request, verdict);
    const handling = next();
    if (handling) await handling;
  };
}
