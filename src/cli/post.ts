import type { ClientRequest, IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import type { Connection } from "./connection.js";
import { type Envelope, type Json, parseEnvelope } from "./envelope.js";
import { CommandError, ExitCode } from "./exit-codes.js";

export interface PostOptions {
  /** Send the operator's token. */
  readonly asOperator?: boolean;
  readonly headers?: Readonly<Record<string, string>>;
}

const MAX_ENVELOPE_CHARACTERS = 64 * 2 ** 20;

function unreachable(message: string): CommandError {
  return new CommandError(message, ExitCode.unreachable);
}

function explain(error: unknown, { socket }: ClientRequest, { baseUrl }: Connection): CommandError {
  if (error instanceof CommandError) return error;
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === "ECONNREFUSED") {
    return unreachable(`Nothing listens at ${baseUrl}. Start a server with "usm serve", or name one with --base-url.`);
  }
  if ((socket as TLSSocket | null)?.authorizationError) {
    return unreachable(
      `The certificate of ${baseUrl} was refused, so nothing was sent: ${message.trim()}. ` +
        "To trust a private certificate authority, name its file in NODE_EXTRA_CA_CERTS.",
    );
  }
  if (code === "EPROTO") return unreachable(`The TLS handshake with ${baseUrl} failed. Is it an http:// server?`);
  if (code === "ECONNRESET") {
    return unreachable(`${baseUrl} closed the connection before it had answered. The call may have taken effect.`);
  }
  return unreachable(`Cannot reach ${baseUrl}: ${message.trim() || code}`);
}

function envelopeIn(text: string, response: IncomingMessage, { baseUrl }: Connection): Envelope {
  const envelope = parseEnvelope(text);
  if (envelope) return envelope;
  // Redirects are not followed: the body holds credentials.
  const moved = response.headers.location ? `, a redirect to ${response.headers.location}` : "";
  throw unreachable(`${baseUrl} did not answer as a USM server does (HTTP ${response.statusCode}${moved}).`);
}

async function* exchange(
  connection: Connection,
  call: PostOptions & { path: string; body: object; isStream: boolean },
): AsyncGenerator<Envelope> {
  const { baseUrl, timeoutSeconds } = connection;
  const headers: Record<string, string> = { "content-type": "application/json", ...call.headers };
  if (call.asOperator) headers.authorization = `Bearer ${await connection.adminToken()}`;
  // fetch, or an import of node:http on newer Node versions, loads an HTTP stack that outweighs the rest of a command.
  const transport = baseUrl.startsWith("https:")
    ? process.getBuiltinModule("node:https")
    : process.getBuiltinModule("node:http");
  const request = transport.request(baseUrl + call.path, { method: "POST", headers });
  let late: CommandError | undefined;
  const timer = setTimeout(() => {
    late = unreachable(`${baseUrl} did not answer within ${timeoutSeconds} s. The call may have taken effect.`);
    request.destroy(late);
  }, timeoutSeconds * 1000);
  // A stream may rightly be silent for hours, even before its first line, so only its connecting is timed.
  if (call.isStream) request.once("finish", () => clearTimeout(timer));

  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on("error", reject).once("response", resolve).end(JSON.stringify(call.body));
    });
    const hasLines = response.headers["content-type"]?.startsWith("application/x-ndjson");
    let text = "";
    for await (const chunk of response.setEncoding("utf8")) {
      text += chunk;
      if (text.length > MAX_ENVELOPE_CHARACTERS) throw unreachable(`${baseUrl} sent an answer of over 64 MiB.`);
      if (!hasLines || !chunk.includes("\n")) continue;
      const lines = text.split("\n");
      text = lines.pop() ?? "";
      for (const line of lines) if (line.trim()) yield envelopeIn(line, response, connection);
    }
    const streamEnded = call.isStream && response.statusCode === 200 && text === "";
    if (!streamEnded) yield envelopeIn(text, response, connection);
  } catch (error) {
    throw late ?? explain(error, request, connection);
  } finally {
    clearTimeout(timer);
  }
}

/** Posts to a path such as `/usm/user/get`. A refusal is returned; a `CommandError` is thrown if no server answers. */
export async function post<Data = Json>(
  connection: Connection,
  path: string,
  body: object,
  options: PostOptions = {},
): Promise<Envelope<Data>> {
  for await (const envelope of exchange(connection, { ...options, path, body, isStream: false })) {
    return envelope as Envelope<Data>;
  }
  throw unreachable(`${connection.baseUrl} sent no answer.`);
}

/** As `post`, for a streaming method: each envelope as it arrives. */
export function postStream(
  connection: Connection,
  path: string,
  body: object,
  options: PostOptions = {},
): AsyncGenerator<Envelope> {
  return exchange(connection, { ...options, path, body, isStream: true });
}
