import type { ProfilePart } from "../account/profiles.js";

export const externalIdentitiesPart: ProfilePart = async () => new Map();
