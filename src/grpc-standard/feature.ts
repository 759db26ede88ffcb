import type { Core } from "../core.js";
import type { Feature } from "../server/feature.js";

export async function grpcStandardFeature(_core: Core): Promise<Feature> {
  return {};
}
