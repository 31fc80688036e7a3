import type { Core } from "../core.ts";
import { asJotgateError, JotgateError } from "../errors.ts";
import { joinTarget } from "../gate/request.ts";
import { buildApp } from "../http/app.ts";
import type { Host } from "../http/host.ts";
import { problemResponse } from "../http/problem.ts";
import { readLimited } from "../io/bytes.ts";
import { sendWithNodeHttp } from "../node/origin.ts";
import { type HttpEvent, readEvent } from "./event.ts";
import { type HttpResult, toResult } from "./result.ts";

const MAX_RESULT_BYTES = 6 * 1024 * 1024;

/** What a Request cannot hold: its URL is tidied, and it has no socket. */
const connections = new WeakMap<Request, { target: string; address: string | undefined }>();

const lambdaHost: Host = {
  rawTarget: (request) => connections.get(request)?.target,
  clientAddress: (request) => connections.get(request)?.address,
  send: sendWithNodeHttp,
  async collect(response) {
    if (!response.body) return response;
    const bytes = await readLimited(response, MAX_RESULT_BYTES);
    if (!bytes) throw tooLargeForLambda();
    return new Response(bytes, response);
  },
};

function tooLargeForLambda(): JotgateError {
  return new JotgateError("origin_unreachable", "The origin's answer is larger than Lambda can return (6 MB).");
}

function toRequest(event: HttpEvent): Request {
  const { method, path, query, headers } = readEvent(event);
  const { http, identity, elb, domainName } = event.requestContext ?? {};
  // An ALB appends the address that it saw to what the client claimed, and it alone can speak plain http.
  const address = elb ? headers.get("x-forwarded-for")?.split(",").at(-1)?.trim() : (http ?? identity)?.sourceIp;
  const scheme = elb && headers.get("x-forwarded-proto") === "http" ? "http" : "https";
  const host = [headers.get("host"), domainName].find(
    (name) => name && /^[\w.:[\]-]+$/.test(name) && URL.canParse(`https://${name}`),
  );
  const hasBody = event.body && !/^(?:GET|HEAD)$/i.test(method);
  const body = hasBody ? Buffer.from(event.body as string, event.isBase64Encoded ? "base64" : "utf8") : undefined;
  if (body) headers.set("content-length", String(body.length));
  // Headers hold bytes, and the event holds text.
  const pairs = [...headers].map(([name, value]): [string, string] => [name, Buffer.from(value).toString("latin1")]);
  const target = joinTarget(path, query);
  try {
    const request = new Request(`${scheme}://${host ?? "localhost"}${target}`, { method, headers: pairs, body });
    connections.set(request, { target, address });
    return request;
  } catch {
    throw new JotgateError("request_invalid", "The request has a method or a header that HTTP does not allow.");
  }
}

export function createHttpFront(core: Core | JotgateError): (event: HttpEvent) => Promise<HttpResult> {
  const app = core instanceof JotgateError ? { fetch: () => problemResponse(core) } : buildApp(core, lambdaHost);
  return async (event) => {
    try {
      const result = await toResult(event, await app.fetch(toRequest(event)));
      if (result.body.length > MAX_RESULT_BYTES) throw tooLargeForLambda();
      return result;
    } catch (thrown) {
      const error = asJotgateError(thrown);
      if (!(core instanceof JotgateError)) core.gate.logRefusal({ method: "", path: "" }, error);
      return toResult(event, problemResponse(error));
    }
  };
}
