import { defineConfig } from "vitest/config";

// These install packages and need more than Node, so `npm test` leaves them to `test:package` and `test:interop`.
export default defineConfig({
  test: { include: ["test/client/installed/*.check.ts"], testTimeout: 900_000, hookTimeout: 900_000 },
});
