import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import { joinTarget, takesNoBody } from "../../gate/request.ts";
import { buildApp } from "../../http/app.ts";
import type { Host, Original, Transport } from "../../http/host.ts";
import { problemResponse } from "../../http/problem.ts";
import { readLimited } from "../../io/bytes.ts";
import type { Bytes } from "../../token/base64.ts";
import { sendWithNodeHttp } from "../node/origin.ts";
import { type EventRequest, type HttpEvent, readEvent } from "./event.ts";
import { type HttpResult, toResult } from "./result.ts";
import { watchStage } from "./stage.ts";

const MEGABYTE = 1024 * 1024;
const MAX_RESULT_MEGABYTES = { lambda: 6, alb: 1 };

/** What a Request cannot hold: its URL is tidied, it has no socket, and a GET has no body. */
const connections = new WeakMap<Request, Original & { body?: Bytes }>();

const transport: Transport = {
  body(request) {
    const kept = connections.get(request)?.body;
    return kept && new Blob([kept]).stream();
  },
  clientAddress: (request) => connections.get(request)?.clientAddress?.() ?? undefined,
  listsPeer: true,
  send: sendWithNodeHttp,
  setsHost: true,
  isBrief: true,
  async collect(response) {
    if (!response.body) return response;
    const bytes = await readLimited(response, MAX_RESULT_MEGABYTES.lambda * MEGABYTE);
    if (!bytes) throw tooLargeToReturn(MAX_RESULT_MEGABYTES.lambda);
    return new Response(bytes, response);
  },
};

const lambdaHost: Host = { original: (request) => connections.get(request), transport };

function tooLargeToReturn(megabytes: number): JotgateError {
  return new JotgateError("origin_unreachable", `The answer is larger than Lambda can return here (${megabytes} MB).`);
}

/** The limit is on the result as JSON, where a quote takes two bytes and a control character six. */
function checkSize(event: HttpEvent, result: HttpResult): void {
  const megabytes = MAX_RESULT_MEGABYTES[event.requestContext?.elb ? "alb" : "lambda"];
  if (Buffer.byteLength(JSON.stringify(result)) > megabytes * MEGABYTE) throw tooLargeToReturn(megabytes);
}

function toRequest(
  event: HttpEvent,
  { method, path, otherPath, basePath, query, headers, hosts, publicUrl, clientAddress, platformId }: EventRequest,
): Request {
  const { elb, domainName } = event.requestContext ?? {};
  // An ALB alone can speak plain http.
  const scheme = elb && headers.get("x-forwarded-proto") === "http" ? "http" : "https";
  const host = [headers.get("host"), domainName].find(
    (name) => name && /^[\w.:[\]-]+$/.test(name) && URL.canParse(`https://${name}`),
  );
  const body = event.body ? Buffer.from(event.body, event.isBase64Encoded ? "base64" : "utf8") : undefined;
  if (body) headers.set("content-length", String(body.length));
  // Headers hold bytes, and the event holds text.
  const pairs = [...headers].map(([name, value]): [string, string] => [name, Buffer.from(value).toString("latin1")]);
  const target = joinTarget(path, query);
  try {
    const init = { method, headers: pairs, body: takesNoBody(method) ? undefined : body };
    const request = new Request(`${scheme}://${host ?? "localhost"}${target}`, init);
    connections.set(request, {
      target,
      otherPath,
      basePath,
      hosts,
      publicUrl,
      clientAddress,
      platformId,
      body: init.body ? undefined : body,
    });
    return request;
  } catch {
    throw new JotgateError("request_invalid", "The request has a method or a header that HTTP does not allow.");
  }
}

export function createHttpFront(core: Core | JotgateError): (event: HttpEvent) => Promise<HttpResult> {
  const app = core instanceof JotgateError ? { fetch: () => problemResponse(core) } : buildApp(core, lambdaHost);
  const policy = core instanceof JotgateError ? undefined : core;
  const lookAtStage = core instanceof JotgateError || !core.settings.proxy ? undefined : watchStage(core);
  return async (event) => {
    let request: EventRequest | undefined;
    try {
      request = readEvent(event);
      lookAtStage?.(event.requestContext?.stage, request.path.slice(request.basePath?.length));
      const result = await toResult(event, await app.fetch(toRequest(event, request)));
      checkSize(event, result);
      return result;
    } catch (thrown) {
      const error = asJotgateError(thrown);
      policy?.observer.refuse(request ?? { method: "", path: "" }, error);
      return toResult(event, problemResponse(error, request && policy?.cors?.headers(request)));
    }
  };
}
