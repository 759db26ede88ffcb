import type { DescMethodUnary, Message, MessageInitShape } from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport, type UnaryResponse } from "@connectrpc/connect";
import { codeFromHttpStatus, errorFromJsonBytes } from "@connectrpc/connect/protocol-connect";
import { GuardService } from "../../../gen/usm/v1/guard_pb.js";
import { connectionsTo } from "./connections.js";
import type { Reply } from "./http-reply.js";
import { compileDecoder, compileEncoder } from "./lean-codec.js";

const TYPE = "application/proto";

function failureOf({ status, headers, body }: Reply): ConnectError {
  const metadata = new Headers([...headers]);
  const plain = new ConnectError(`HTTP ${status}`, codeFromHttpStatus(status), metadata);
  if (status === 200) return new ConnectError("The answer has another content type", Code.Internal, metadata);
  try {
    return errorFromJsonBytes(body, metadata, plain);
  } catch {
    return plain;
  }
}

/**
 * GuardService's calls, at a small part of the cost of `fetch`. It sends no header of the caller's but the token, and
 * returns only the message. Undefined where there is no `node:net`.
 */
export function nodeTransport(baseUrl: string, options: { background: boolean }): Transport | undefined {
  if (!globalThis.process?.getBuiltinModule?.("node:net")) return undefined;
  const url = new URL(baseUrl);
  const exchange = connectionsTo(url, options);
  const prefix = `${url.pathname.replace(/\/$/, "")}/${GuardService.typeName}`;
  const headers = `host: ${url.host}\r\ncontent-type: ${TYPE}\r\nconnect-protocol-version: 1\r\n`;

  const routes = new Map(
    GuardService.methods.map(({ name, input, output }) => [
      name,
      {
        head: `POST ${prefix}/${name} HTTP/1.1\r\n${headers}`,
        encode: compileEncoder(input),
        decode: compileDecoder(output),
      },
    ]),
  );

  async function unary(
    method: DescMethodUnary,
    _signal: unknown,
    timeoutMs: number,
    given: { readonly authorization?: string } | undefined,
    request: MessageInitShape<DescMethodUnary["input"]>,
  ): Promise<Pick<UnaryResponse, "message">> {
    const route = routes.get(method.name);
    if (!route) throw new ConnectError("This transport is for guards.", Code.Internal);
    const body = route.encode(request);
    const head = given?.authorization ? `${route.head}authorization: ${given.authorization}\r\n` : route.head;
    const reply = await exchange(`${head}content-length: ${body.length}\r\n\r\n${body}`, timeoutMs);
    if (reply.status !== 200 || reply.headers.get("content-type") !== TYPE) throw failureOf(reply);
    return { message: route.decode(reply.body) as Message };
  }

  return {
    unary: unary as Transport["unary"],
    stream: () => Promise.reject(new ConnectError("This transport has no streams.", Code.Unimplemented)),
  };
}
