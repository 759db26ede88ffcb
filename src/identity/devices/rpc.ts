import type { TrustUserDeviceRequest } from "../../../gen/usm/v1/device_pb.js";
import type { Core } from "../../core.js";
import type { Call } from "../../server/handlers.js";
import { trustDevice } from "./devices.js";

export function deviceHandlers(core: Core): Record<string, unknown> {
  return {
    async trustUserDevice({ userId, deviceId }: TrustUserDeviceRequest, { cause }: Call) {
      const { fingerprint, trusted } = await trustDevice(core, cause, userId, deviceId);
      return { userId, deviceId, fingerprint, trusted };
    },
  };
}
