// `usm/client`. Nothing here may import the server or a `node:` module: it runs in browsers too.
export { timestampDate, timestampFromDate } from "@bufbuild/protobuf/wkt";
export * from "../../gen/messages.js";
export { createUsmClient, type UsmClient, type UsmClientOptions } from "./client.js";
export { UsmError, type UsmErrorTag } from "./error.js";
