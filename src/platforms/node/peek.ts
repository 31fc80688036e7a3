import type { Readable } from "node:stream";
import { bodyUnreadable } from "../../gate/request.ts";
import type { NodeRequest } from "./message.ts";

type Message = NodeRequest & Readable & { complete?: boolean; httpVersionMajor?: number };

// For a second gate, such as the middleware behind `guard`.
const PEEKED = Symbol.for("jotgate.peeked");

/** What a body parser before us has left. The app goes by this, and no longer by the bytes. */
function parsedBytes(parsed: unknown): Uint8Array {
  if (parsed === undefined) throw bodyUnreadable();
  return parsed instanceof Uint8Array
    ? parsed
    : Buffer.from(typeof parsed === "string" ? parsed : JSON.stringify(parsed));
}

/** Reads a request's body and puts it back, so that the app's own parser finds it untouched. Undefined past `limit`. */
export async function peekBody(request: NodeRequest, parsed: unknown, limit: number): Promise<Uint8Array | undefined> {
  const message = request as Message;
  const { "content-length": length, "transfer-encoding": chunked } = message.headers;
  const isFramed = length !== undefined || chunked !== undefined;
  // Without a length, only HTTP/2 can have a body, and its end cannot be seen without using it up.
  if (!isFramed && message.httpVersionMajor === 2 && !Reflect.get(message, "stream")?.endAfterHeaders)
    throw bodyUnreadable();
  if (!isFramed || length === "0") return new Uint8Array();
  if (message.readableDidRead) {
    const bytes = (parsed === undefined && Reflect.get(message, PEEKED)) || parsedBytes(parsed);
    return bytes.length > limit ? undefined : bytes;
  }
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const stop = (): Message => message.off("readable", take).off("close", fail).off("end", fail);
    const fail = (): void => {
      stop();
      reject(bodyUnreadable());
    };
    function take(): void {
      for (let chunk = message.read(); chunk !== null; chunk = message.read()) {
        chunks.push(chunk);
        size += chunk.length;
      }
      if (size <= limit && !(length === undefined ? message.complete : size >= Number(length))) return;
      const whole = Buffer.concat(chunks);
      // In the same tick as the last read, or the stream would have ended.
      stop().unshift(whole);
      if (size <= limit) Object.defineProperty(message, PEEKED, { value: whole, configurable: true });
      resolve(size > limit ? undefined : whole);
    }
    if (message.destroyed) fail();
    else message.on("readable", take).once("close", fail).once("end", fail);
  });
}
