import type { Core } from "../core.js";
import type { Endpoint } from "../server/endpoints.js";
import type { Route } from "../server/http.js";

export function surfaceRoutes(_core: Core, _endpoints: readonly Endpoint[]): Route[] {
  return [];
}
