import { once } from "node:events";
import type { ServerResponse } from "node:http";
import type { Fields } from "../contract/check-input.js";
import { compileUsmReader } from "../contract/read-usm-json.js";
import { compileJsonWriter } from "../contract/write-json.js";
import { Refusal } from "../errors/refusal.js";
import type { ToRefusal } from "../errors/to-refusal.js";
import { fingerprintOf } from "../secrets/tokens.js";
import type { Endpoint } from "./endpoints.js";
import { type Envelopes, type Exchange, envelopeHeaders } from "./envelope.js";
import { type Call, newCall } from "./handlers.js";
import type { Route } from "./http.js";
import { parseJsonBody } from "./parse-json-body.js";
import { readBody } from "./read-body.js";

interface Dependencies {
  readonly envelopes: Envelopes;
  readonly toRefusal: ToRefusal;
  readonly stopping: AbortSignal;
}

function noteSession(call: Call, request: Fields | undefined): void {
  const guid = request?.sessionGuid;
  if (!call.sessionFingerprint && typeof guid === "string" && guid) call.sessionFingerprint = fingerprintOf(guid);
}

/** An operation as `POST /usm/...`. A streaming one answers with one envelope on each line. */
export function usmRoute(endpoint: Endpoint, { envelopes, toRefusal, stopping }: Dependencies): Route {
  const { method, rules, name } = endpoint.operation;
  const readRequest = compileUsmReader(method.input);
  const writeData = compileJsonWriter(method.output, "usm");

  async function stream(response: ServerResponse, exchange: Exchange, request: Fields): Promise<void> {
    const { call } = exchange;
    const gone = new AbortController();
    const abort = (): void => gone.abort();
    response.once("close", abort);
    stopping.addEventListener("abort", abort);
    call.signal = gone.signal;
    // Not before the first message, so that a refusal still gets its own status.
    const begin = (): unknown =>
      response.headersSent || response.writeHead(200, envelopeHeaders(call, "application/x-ndjson"));
    try {
      for await (const message of endpoint.stream(request, call)) {
        begin();
        if (response.write(`${envelopes.success(exchange, writeData(message))}\n`)) continue;
        await once(response, "drain", { signal: gone.signal }).catch(abort);
        if (gone.signal.aborted) break;
      }
      begin();
      response.end();
    } finally {
      stopping.removeEventListener("abort", abort);
    }
  }

  return {
    path: rules.path,
    async serve(httpRequest, response) {
      const { headers } = httpRequest;
      const call = newCall(headers, httpRequest.socket);
      const exchange: Exchange = { name, call, startedAt: performance.now(), requestBytes: 0 };
      let request: Fields | undefined;
      try {
        if (httpRequest.method !== "POST") {
          response.setHeader("allow", "POST");
          throw new Refusal("method-not-allowed", { message: "This route takes POST, for reads too." });
        }
        const body = await readBody(httpRequest, headers["content-length"]);
        exchange.requestBytes = body.length;
        request = readRequest(parseJsonBody(body, headers["content-type"]));
        if (method.methodKind !== "unary") return await stream(response as ServerResponse, exchange, request);
        const data = writeData(await endpoint.invoke(request, call));
        noteSession(call, request);
        envelopes.sendSuccess(response, exchange, data);
      } catch (error) {
        const refusal = toRefusal(error, call.cause.requestId);
        noteSession(call, request);
        if (response.headersSent) response.end(`${envelopes.failure(exchange, refusal)}\n`);
        else envelopes.sendFailure(response, exchange, refusal);
      }
    },
  };
}
