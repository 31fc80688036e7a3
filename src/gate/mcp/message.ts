// Reads the JSON-RPC message of a request. Whatever an origin could read differently is refused.
import { JotgateError } from "../../base/errors.ts";
import { MAX_TOOL_CALL_BYTES } from "../../base/limits.ts";
import { decodeText } from "../../io/text.ts";
import { decodeBase64 } from "../../token/base64.ts";
import { isObject } from "../../token/json.ts";
import { overridesIn } from "../readings/method.ts";
import type { GateRequest } from "../request.ts";
import { foldName } from "./names.ts";

export interface Message {
  /** Absent from a client's answer to the server. */
  method: string | undefined;
  id: unknown;
  /** The object at this path. Refuses one in which a server could find other members under the names that are `read`. */
  objectAt(path: readonly string[], read: readonly string[]): Record<string, unknown>;
}

const MAX_MEMBERS = 64;
const WITHOUT_MESSAGE = ["GET", "HEAD", "DELETE", "OPTIONS"];
const JSON_TYPE = /^application\/json\s*(?:;\s*charset="?utf-8"?\s*)?$/i;
const PLAIN = /^[!-~]{1,256}$/;

export function refuse(problem: string): never {
  throw new JotgateError("request_invalid", `This route has rules for MCP, and ${problem}.`);
}

function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at;
}

/** The names in the object at `path`, with the repeats that JSON.parse hides. `text` is a valid JSON object. */
function memberNames(text: string, path: readonly string[]): string[] {
  const names: string[] = [];
  // `inside` counts the steps of the path that lead to where we are.
  let [depth, inside, start, end] = [0, 0, 0, 0];
  for (let at = 0; at < text.length && names.length <= MAX_MEMBERS; at++) {
    const character = text[at];
    if (character === '"') {
      start = at;
      end = endOfString(text, at);
      at = end;
    } else if (character === "{" || character === "[") depth++;
    else if (character === "}" || character === "]") depth--;
    else if (character === ":" && depth <= inside + 1) {
      const name: string = JSON.parse(text.slice(start, end + 1));
      if (depth > path.length) names.push(name);
      else inside = name === path[depth - 1] ? depth : depth - 1;
    }
  }
  if (names.length > MAX_MEMBERS) refuse(`the message has over ${MAX_MEMBERS} members`);
  return names;
}

/** Go and .NET match names without their case, and parsers differ on which of two copies counts. */
function requireDistinct(names: string[], read: readonly string[]): void {
  if (!names.every((name) => PLAIN.test(name))) refuse("a member's name is not plain ASCII");
  const folded = names.map(foldName);
  const isVariant = folded.some((name, at) => read.some((each) => foldName(each) === name && names[at] !== each));
  if (isVariant || new Set(folded).size < folded.length) refuse("a member is repeated, or spelled in another case");
}

function parse(bytes: Uint8Array): [message: Record<string, unknown>, text: string] {
  let [text, message]: [string, unknown] = ["", undefined];
  try {
    text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
    message = JSON.parse(text);
  } catch {
    refuse("the body is not JSON in UTF-8 with no byte-order mark");
  }
  return isObject(message) ? [message, text] : refuse("the body must be one JSON-RPC message, not a batch");
}

/** MCP repeats the method and the name in headers, and something between us and the tool may go by those. */
export function requireSame({ header }: GateRequest, name: string, expected: unknown): void {
  const given = header(name);
  if (given === undefined || given === null) return;
  const encoded = /^=\?base64\?(.*)\?=$/.exec(given)?.[1];
  const value = encoded === undefined ? given : decodeText(decodeBase64(encoded) ?? new Uint8Array());
  if (value !== expected) refuse(`the ${name} header differs from the body`);
}

function toMessage(bytes: Uint8Array, request: GateRequest): Message {
  const [message, text] = parse(bytes);
  const objectAt: Message["objectAt"] = (path, read) => {
    requireDistinct(memberNames(text, path), read);
    const found = path.reduce<unknown>((above, name) => (isObject(above) ? above[name] : undefined), message);
    // Some servers take params by position.
    return found === undefined || isObject(found) ? (found ?? {}) : refuse(`${path.join(".")} is not an object`);
  };
  const { method, id } = objectAt([], ["method", "params"]);
  requireSame(request, "mcp-method", method);
  if (method !== undefined && (typeof method !== "string" || !PLAIN.test(method)))
    refuse("the method is not plain text");
  return { method, id, objectAt };
}

/** Undefined for a request that has none. */
export async function messageIn(request: GateRequest): Promise<Message | undefined> {
  const { header, readBody } = request;
  // A gateway leaves Upgrade out of its check.
  if (/websocket/i.test(header("upgrade") ?? "") || header("sec-websocket-key"))
    refuse("calls over a WebSocket cannot be checked");
  const isMessage = [request.method, ...overridesIn(request)].some((method) => !WITHOUT_MESSAGE.includes(method));
  if (!isMessage) {
    const isEmpty = readBody ? await readBody(0) : !Number(header("content-length")) && !header("transfer-encoding");
    return isEmpty ? undefined : refuse("only a POST may have a body");
  }
  if (!readBody)
    refuse("forward-auth, the authorizer and Lambda@Edge do not see the body. Use the proxy or a middleware");
  if (!JSON_TYPE.test(header("content-type") ?? "")) refuse("the content type must be application/json in UTF-8");
  if (!/^(?:identity)?$/i.test(header("content-encoding") ?? "")) refuse("the body must not be compressed");
  const bytes =
    Number(header("content-length")) > MAX_TOOL_CALL_BYTES ? undefined : await readBody(MAX_TOOL_CALL_BYTES);
  if (bytes) return toMessage(bytes, request);
  throw new JotgateError(
    "too_large",
    `The body is larger than ${MAX_TOOL_CALL_BYTES / 1024 / 1024} MiB, the limit of a route with tools.`,
  );
}
