// Validation with Redis, on each protocol, against the floor and Better Auth.
import { createHash } from "node:crypto";
import { join } from "node:path";
import { alternate, ratio } from "../alternate.mjs";
import { grpcLoad, grpcRequest } from "../grpc-load.mjs";
import { h2load, wrk } from "../load.mjs";
import { GUID_FORMAT, KEY_FORMAT, seedKeys, seedSessions, token } from "../seed.mjs";
import { betterAuthKey, betterAuthSession, CREDENTIALS, floorOf, validateKey, validateSession } from "../works.mjs";

export const defaults = { rounds: 32, seconds: 1, warmSeconds: 2 };
const USM_TARGETS = { session: 0.7, key: 0.8 };

/** Each reply must carry the fingerprint of the very credential that was sent. */
function grpcCalls(format) {
  return Array.from({ length: CREDENTIALS }, (_, index) => {
    const secret = token(format, index + 1);
    return { request: grpcRequest(secret), expect: Buffer.from(createHash("sha256").update(secret).digest("hex")) };
  });
}

export async function measure(stack, options) {
  const usm = await stack.startUsm({ REDIS_URL: await stack.startRedis() });
  await seedSessions(usm.sql, { users: CREDENTIALS, sessions: CREDENTIALS });
  await seedKeys(usm.sql, CREDENTIALS);

  const kinds = [
    { kind: "session", path: "session", service: "SessionService", work: validateSession, format: GUID_FORMAT },
    { kind: "key", path: "api_key", service: "ApiKeyService", work: validateKey, format: KEY_FORMAT },
  ];
  const works = {};
  for (const { kind, path, service, work, format } of kinds) {
    const [usmUrl, rpcUrl] = [`${usm.url}/usm/${path}/validate`, `${usm.url}/usm.v1.${service}/Validate`];
    const rpcWork = kind === "session" ? { ...work, expect: '"status":"STATUS_ACTIVE"' } : work;
    const calls = grpcCalls(format);
    works[`${kind} usm floor`] = await floorOf(stack, usmUrl, work);
    works[`${kind} usm`] = (seconds) => wrk(usmUrl, work, seconds);
    works[`${kind} better-auth`] = (seconds) =>
      (kind === "session" ? betterAuthSession : betterAuthKey)(stack, seconds);
    works[`${kind} rpc floor`] = await floorOf(stack, rpcUrl, rpcWork);
    works[`${kind} connect`] = (seconds) => wrk(rpcUrl, rpcWork, seconds);
    works[`${kind} grpc`] = (seconds) => grpcLoad(rpcUrl, calls, seconds);
    if (kind !== "session") continue;
    const countSuccesses = () => usm.metric(/_count\{method="sessionValidate",outcome="ok"/);
    const single = { file: join(stack.scratch, "request"), body: calls[0].request, countSuccesses };
    works["session h2load"] = (seconds) => h2load(rpcUrl, single, seconds);
  }

  const got = await alternate(works, options);
  return [
    ...kinds.flatMap(({ kind }) => [
      ratio(`/usm ${kind} validation, to the floor`, got[`${kind} usm`], got[`${kind} usm floor`], USM_TARGETS[kind]),
      ratio(
        `/usm ${kind} validation, to Better Auth`,
        got[`${kind} usm`],
        got[`${kind} better-auth`],
        kind === "session" ? 15 : undefined,
      ),
      ratio(`Connect ${kind} validation, to the floor`, got[`${kind} connect`], got[`${kind} rpc floor`], 0.45),
      ratio(`gRPC ${kind} validation, to the floor`, got[`${kind} grpc`], got[`${kind} rpc floor`], 0.4),
    ]),
    ratio("gRPC by h2load (one session), to the floor", got["session h2load"], got["session rpc floor"], 0.4),
  ];
}
