import type { Core } from "../core.js";
import type { Feature } from "../server/feature.js";

export async function importFeature(_core: Core): Promise<Feature> {
  return {};
}
