import type { ClientRequest, IncomingMessage } from "node:http";
import { takesNoBody } from "../../gate/request.ts";
import { checkOriginStatus, type OriginRequest } from "../../http/host.ts";

const WITHOUT_BODY = [204, 205, 304];

function toResponse(message: IncomingMessage, method: string): Response {
  const { Readable } = process.getBuiltinModule("node:stream");
  const { statusCode: status = 502, headersDistinct } = message;
  const headers = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  const hasBody = method !== "HEAD" && !WITHOUT_BODY.includes(status);
  if (!hasBody || status > 599) message.resume();
  checkOriginStatus(status);
  return new Response(hasBody ? (Readable.toWeb(message) as ReadableStream) : null, { status, headers });
}

async function writeBody(body: OriginRequest["body"], outgoing: ClientRequest): Promise<void> {
  if (body)
    await process
      .getBuiltinModule("node:stream/promises")
      .pipeline(body as unknown as AsyncIterable<Uint8Array>, outgoing);
  else outgoing.end();
}

function exchange(originRequest: OriginRequest): Promise<IncomingMessage> {
  const { origin, target, method, headers, body, signal } = originRequest;
  const { request } = process.getBuiltinModule(
    origin.protocol === "https:" ? "node:https" : "node:http",
  ) as typeof import("node:http");
  const fields = Object.fromEntries(headers);
  // Node frames a body of unknown length by itself only for some methods.
  if (body && fields["content-length"] === undefined) fields["transfer-encoding"] = "chunked";
  return new Promise((resolve, reject) => {
    const outgoing = request(origin, { path: target, method, headers: fields, signal }, resolve);
    outgoing.on("error", (error: NodeJS.ErrnoException) => {
      // A kept-alive socket may have been closed while Lambda was frozen. Safe methods can simply be sent again.
      const mayRetry = outgoing.reusedSocket && error.code === "ECONNRESET" && !body && takesNoBody(method);
      if (mayRetry) resolve(exchange(originRequest));
      else reject(error);
    });
    writeBody(body, outgoing).catch(reject);
  });
}

/** Node's fetch would tidy the path, add headers of its own and decompress the answer. */
export async function sendWithNodeHttp(request: OriginRequest): Promise<Response> {
  return toResponse(await exchange(request), request.method);
}
