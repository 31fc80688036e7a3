import type { IncomingMessage, RequestOptions } from "node:http";

/** Loaded on first use, and only the one that is needed: node:https brings all of TLS with it. */
export function httpModuleFor({ protocol }: URL): typeof import("node:http") {
  return process.getBuiltinModule(protocol === "https:" ? "node:https" : "node:http") as typeof import("node:http");
}

/** For requests that may safely be sent twice. Node's fetch would take longer to load than a cold start lasts without it. */
export function sendRequest(url: URL, options: RequestOptions, body?: string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let isAnswered = false;
    const outgoing = httpModuleFor(url).request(url, options, (message) => {
      isAnswered = true;
      resolve(message);
    });
    outgoing.on("error", (error: NodeJS.ErrnoException) => {
      // A kept-alive socket may have been closed while Lambda was frozen.
      if (outgoing.reusedSocket && error.code === "ECONNRESET" && !isAnswered) resolve(sendRequest(url, options, body));
      else reject(error);
    });
    outgoing.end(body);
  });
}

export function readAll(message: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    message.on("data", (chunk: Buffer) => chunks.push(chunk)).on("error", reject);
    message.on("end", () => resolve(Buffer.concat(chunks)));
  });
}
