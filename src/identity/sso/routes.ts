import type { ApiRoute } from "../http/route.js";

export const ssoRoutes: readonly ApiRoute[] = [];
