import { Refusal } from "../errors/refusal.js";
import type { ToRefusal } from "../errors/to-refusal.js";
import { applyCors } from "./cors.js";
import type { Envelopes } from "./envelope.js";
import { newCall } from "./handlers.js";
import type { HttpRequest, HttpResponse, Route } from "./http.js";

/** Finds a request's route. An unknown path, and whatever a route throws, gets the error envelope. */
export function createRouter(
  routes: readonly Route[],
  deps: { corsOrigins: readonly string[]; envelopes: Envelopes; toRefusal: ToRefusal },
): (request: HttpRequest, response: HttpResponse) => void {
  const { corsOrigins, envelopes, toRefusal } = deps;
  const exact = new Map(routes.map((route) => [route.path, route]));
  const prefixed = routes.filter(({ prefix }) => prefix).sort((a, b) => b.path.length - a.path.length);

  function find(url: string): Route | undefined {
    const path = (url.split("?", 1)[0] as string).replace(/\/$/, "");
    return exact.get(path) ?? prefixed.find((route) => path.startsWith(`${route.path}/`));
  }

  function fail(request: HttpRequest, response: HttpResponse, error: unknown): void {
    const call = newCall(request.headers, request.socket);
    const refusal = toRefusal(error, call.cause.requestId);
    if (response.headersSent) response.destroy();
    else
      envelopes.sendFailure(
        response,
        { name: "unknown", call, startedAt: performance.now(), requestBytes: 0 },
        refusal,
      );
  }

  return (request, response) => {
    try {
      if (corsOrigins.length > 0) {
        response.setHeader("vary", "Origin");
        if (request.headers.origin !== undefined && applyCors(corsOrigins, request, response)) return;
      }
      const url = request.url ?? "";
      const route = exact.get(url) ?? find(url);
      if (!route) throw new Refusal("not-found", { message: "There is no such route." });
      route.serve(request, response)?.catch((error) => fail(request, response, error));
    } catch (error) {
      fail(request, response, error);
    }
  };
}
