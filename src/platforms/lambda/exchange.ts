// From an event to the app's answer, for the buffered handler and the streaming one.
import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import { joinTarget, takesNoBody } from "../../gate/request.ts";
import { buildApp } from "../../http/app.ts";
import type { Original, Transport } from "../../http/host.ts";
import { problemResponse } from "../../http/problem.ts";
import type { Bytes } from "../../token/base64.ts";
import { sendWithNodeHttp } from "../node/origin.ts";
import { type EventRequest, type HttpEvent, readEvent } from "./event.ts";
import { watchStage } from "./stage.ts";

/** If `convert` throws, it is called again with the refusal. */
export type Exchange = <Result>(
  event: HttpEvent,
  convert: (response: Response) => Promise<Result>,
  signal?: AbortSignal,
) => Promise<Result>;

/** What a Request cannot hold: its URL is tidied, it has no socket, and a GET has no body. */
const connections = new WeakMap<Request, Original & { body?: Bytes }>();

const TRANSPORT: Transport = {
  body(request) {
    const kept = connections.get(request)?.body;
    return kept && new Blob([kept]).stream();
  },
  clientAddress: (request) => connections.get(request)?.clientAddress?.() ?? undefined,
  listsPeer: true,
  send: sendWithNodeHttp,
  setsHost: true,
};

function toRequest(
  event: HttpEvent,
  { method, path, otherPath, basePath, query, headers, hosts, publicUrl, clientAddress, platformId }: EventRequest,
  signal: AbortSignal | undefined,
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
    const init = { method, headers: pairs, body: takesNoBody(method) ? undefined : body, signal };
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

export function createExchange(
  core: Core | JotgateError,
  buffering?: Pick<Transport, "isBrief" | "collect">,
): Exchange {
  const host = { original: (request: Request) => connections.get(request), transport: { ...TRANSPORT, ...buffering } };
  const app = core instanceof JotgateError ? { fetch: () => problemResponse(core) } : buildApp(core, host);
  const policy = core instanceof JotgateError ? undefined : core;
  const lookAtStage = policy?.settings.proxy && watchStage(policy);
  return async (event, convert, signal) => {
    let request: EventRequest | undefined;
    try {
      request = readEvent(event);
      lookAtStage?.(event.requestContext?.stage, request.path.slice(request.basePath?.length));
      return await convert(await app.fetch(toRequest(event, request, signal)));
    } catch (thrown) {
      const error = asJotgateError(thrown);
      policy?.observer.refuse(request ?? { method: "", path: "" }, error);
      return convert(problemResponse(error, request && policy?.cors?.headers(request)));
    }
  };
}
