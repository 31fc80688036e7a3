// Carries a proxied request from a Request to a Response: on Workers and Lambda, and in createApp.

import { JotgateError } from "../../base/errors.ts";
import { andThen, isPending } from "../../base/soon.ts";
import type { Core } from "../../core/core.ts";
import type { Answer } from "../../gate/decision.ts";
import { RestartingDeadline } from "../../io/deadline.ts";
import { isEventStream } from "../../io/event-stream.ts";
import { applyEdits, editResponse } from "../answer-edits.ts";
import type { Incoming } from "../exchange.ts";
import type { OriginRequest, Transport } from "../host.ts";
import { toResponse } from "../problem.ts";
import { PassingBody } from "./body.ts";
import { untilEnded } from "./expiry.ts";
import type { HeaderView } from "./headers.ts";
import { checkOriginStatus, originFault, originTimeout } from "./origin-faults.ts";
import { IS_WORKERD, sendWithFetch } from "./origin-fetch.ts";
import { CLIENT_LEFT, OriginProxy, type Passage, type ProxyRequest } from "./proxy.ts";
import { type Upload, watchUpload } from "./upload.ts";

/** Each call on workerd's Headers is slow, so this asks for the names once, and then only for headers that are there. */
function viewOf(headers: Headers): HeaderView {
  const names = [...headers.keys()];
  return { names, header: (name) => (names.includes(name) ? headers.get(name) : null) };
}

function toProxyRequest(incoming: Incoming, transport: Transport): [ProxyRequest, PassingBody] {
  const { raw } = incoming;
  const { names, header } = viewOf(raw.headers);
  // A Request's URL is in its usual form already, and parsing it again costs workerd as much as the verdict.
  const [, scheme = "https", host = ""] = /^(\w+):\/\/([^/]*)/.exec(raw.url) ?? [];
  const body = new PassingBody(raw, transport, Number(header("content-length") ?? Number.NaN));
  const request: ProxyRequest = Object.assign(incoming, {
    names,
    header,
    headerNames: () => names,
    readBody: (limit: number) => body.readCopy(limit),
    peer: { address: transport.clientAddress?.(raw, header), host, scheme },
    isHandshake: transport.joinWebSocket !== undefined && header("upgrade")?.toLowerCase() === "websocket",
  });
  return [request, body];
}

function hasWebSocket(response: Response): boolean {
  return Boolean((response as { webSocket?: unknown }).webSocket);
}

/** A platform that ends a request itself gives one of our errors as the reason. */
function hasLeft({ signal }: Request): boolean {
  return signal.aborted && !(signal.reason instanceof JotgateError);
}

function toClient(response: Response, { watch, editAnswer }: Passage): Response {
  const { status } = response;
  const view = viewOf(response.headers);
  const edits = editAnswer(status, view);
  const isWatched = watch && response.body && isEventStream(view.header("content-type"));
  // Elsewhere an app may wrap ours, and expect headers that it can change.
  if (IS_WORKERD && !isWatched && edits.remove.length + edits.add.length === 0) return response;
  // A copy's headers can be changed. On workerd it also keeps the body as it came, compressed or not.
  const copy = new Response(isWatched ? untilEnded(response.body, watch) : response.body, response);
  applyEdits(copy.headers, edits);
  return copy;
}

export function createWebRelay(core: Core, transport: Transport): (request: Incoming) => Response | Promise<Response> {
  const { fetch } = core.options;
  const send = fetch ? (request: OriginRequest) => sendWithFetch(fetch, request) : transport.send;
  const proxy = new OriginProxy(core, {
    ...transport,
    setsHost: transport.setsHost === true && !fetch,
    knowsPeer: transport.clientAddress !== undefined,
  });

  const { collect } = transport;
  const ask = collect ? (request: OriginRequest) => send(request).then(collect) : send;

  async function carry(raw: Request, request: ProxyRequest, passing: PassingBody, passage: Passage): Promise<Response> {
    const { origin, target, isPersonal, timeout } = passage;
    // workerd cancels a request's fetches once it is answered or its client has gone, and a signal would only slow them.
    const late = IS_WORKERD ? undefined : new AbortController();
    let upload: Upload | undefined;
    const deadline = new RestartingDeadline(timeout, () => {
      late?.abort();
      return originTimeout(upload?.state === "moving");
    });
    try {
      const taken = passing.take();
      const given = isPending(taken) ? await taken : taken;
      const headers = applyEdits(new Headers(raw.headers), passage.edits);
      if (given) upload = watchUpload(given, passing.length, timeout, () => deadline.restart());
      else if (passing.length >= 0) headers.delete("content-length");
      const [body, signal] = [upload?.body ?? null, late && AbortSignal.any([late.signal, raw.signal])];
      const response = await deadline.race(
        ask({ origin, target, method: request.method, headers, body, signal, isPersonal }),
      );
      if (!hasWebSocket(response)) {
        checkOriginStatus(response.status);
        return toClient(passage.editors ? await editResponse(response, passage.editors) : response, passage);
      }
      proxy.ended(request, response.status);
      return transport.joinWebSocket?.(response, core.locations.protocolReply(request), passage.watch) ?? response;
    } catch (error) {
      // Nobody reads this answer, and a client that leaves is no fault to log.
      if (upload?.state === "broken" || (late && hasLeft(raw))) {
        proxy.ended(request, undefined);
        return new Response(null, { status: CLIENT_LEFT });
      }
      return toResponse(proxy.refuse(request, originFault(error)));
    }
  }

  return (incoming) => {
    const [request, passing] = toProxyRequest(incoming, transport);
    const act = (admitted: Answer | Passage): Response | Promise<Response> => {
      if ("status" in admitted) return toResponse(admitted);
      const answer = carry(incoming.raw, request, passing, admitted);
      // Or a client could keep its request out of the log by leaving.
      if (core.observer.awaitsEnd) request.background?.()?.(answer);
      return answer;
    };
    return andThen(proxy.admit(request), act);
  };
}
