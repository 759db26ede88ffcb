import type { Core } from "../../core.js";
import type { Feature } from "../../server/feature.js";

export function ssoFeature(_core: Core): Feature {
  return {};
}
