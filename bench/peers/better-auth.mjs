// Better Auth with its sessions and keys in Redis, and with its rate limits and cookie cache off.
import { createHmac } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { apiKey } from "@better-auth/api-key";
import { redisStorage } from "@better-auth/redis-storage";
import { betterAuth } from "better-auth";
import { getMigrations } from "better-auth/db/migration";
import { toNodeHandler } from "better-auth/node";
import { Redis } from "ioredis";
import pg from "pg";

const secret = process.env.SECRET;
const options = {
  secret,
  baseURL: "http://127.0.0.1",
  database: new pg.Pool({ connectionString: process.env.DATABASE_URL }),
  secondaryStorage: redisStorage({ client: new Redis(process.env.REDIS_URL) }),
  session: { cookieCache: { enabled: false } },
  rateLimit: { enabled: false },
  telemetry: { enabled: false },
  logger: { level: "error" },
  plugins: [apiKey({ storage: "secondary-storage", rateLimit: { enabled: false } })],
};
await (await getMigrations(options)).runMigrations();
const auth = betterAuth(options);
const { internalAdapter } = await auth.$context;

const cookies = [];
const keys = [];
let made = 0;
async function makeUsers() {
  while (made < Number(process.env.COUNT)) {
    const user = await internalAdapter.createUser({
      name: "Bench",
      email: `u${made++}@example.com`,
      emailVerified: true,
    });
    const { token } = await internalAdapter.createSession(user.id);
    const signature = createHmac("sha256", secret).update(token).digest("base64");
    cookies.push(`better-auth.session_token=${encodeURIComponent(`${token}.${signature}`)}`);
    keys.push((await auth.api.createApiKey({ body: { userId: user.id } })).key);
  }
}
await Promise.all(Array.from({ length: 16 }, makeUsers));

// Key verification has no HTTP route of its own, so it gets the thinnest possible one.
const handle = toNodeHandler(auth);
const server = createServer(async (request, response) => {
  if (request.url !== "/verify-key") return handle(request, response);
  const result = await auth.api.verifyApiKey({ body: await json(request) });
  response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(result));
}).listen(0, "127.0.0.1", () => process.send({ url: `http://127.0.0.1:${server.address().port}`, cookies, keys }));
