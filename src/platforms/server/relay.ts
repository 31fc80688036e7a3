// Carries a proxied request from Node's stream to Node's stream. Web objects between them would cost most of its time.

import type { ClientRequest, IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { andThen } from "../../base/soon.ts";
import type { Core } from "../../core/core.ts";
import { WEBSOCKET_PROTOCOL } from "../../gate/credentials/header.ts";
import type { Answer } from "../../gate/decision.ts";
import type { HeaderEdits, HeaderView } from "../../http/proxy/headers.ts";
import { originFault, originTimeout } from "../../http/proxy/origin-faults.ts";
import { OriginProxy, type Passage, type ProxyRequest } from "../../http/proxy/proxy.ts";
import { isEventStream } from "../../io/event-stream.ts";
import { editAnswers } from "../node/answer-edits.ts";
import { rawPairs } from "../node/message.ts";
import { callOrigin, type OriginListener } from "../node/origin-call.ts";
import { notAHost, toProxyRequest, viewOf } from "./proxy-request.ts";
import { finish, flushHeaders, onClientGone, sendAnswer } from "./reply.ts";
import { openTunnel, type Tunnel } from "./tunnel.ts";

/** What the requests of one server share. */
interface Site {
  core: Core;
  proxy: OriginProxy;
  /** Holds each WebSocket while it is open. */
  tunnels: Set<Tunnel>;
  /** How long an answer may stand still before it is cut. */
  stallMs: number;
}

/** A request as the server got it. `uploadLimit` is there if it has a body. */
export interface Arrival {
  incoming: IncomingMessage;
  outgoing: ServerResponse;
  target: string;
  authority?: string;
  uploadLimit: NodeJS.Timeout | undefined;
}

function fieldsForOrigin({ names, header }: HeaderView, { remove, add }: HeaderEdits): string[] {
  const fields: string[] = [];
  for (const name of names)
    if (name !== "content-length" && !remove.includes(name)) fields.push(name, header(name) as string);
  for (const [name, value] of add) fields.push(name, value);
  return fields;
}

function fieldsForClient(
  { rawHeaders }: IncomingMessage,
  length: string | null | undefined,
  { remove, add }: HeaderEdits,
): string[] {
  const fields: string[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = (rawHeaders[at] as string).toLowerCase();
    if (name !== "content-length" && !remove.includes(name)) fields.push(name, rawHeaders[at + 1] as string);
  }
  for (const [name, value] of add) fields.push(name, value);
  // Last, because Node re-encodes a Content-Disposition that follows a Content-Length.
  if (length) fields.push("content-length", length);
  return fields;
}

/** One request that has been let through, until its answer ends. */
class Crossing implements OriginListener {
  readonly #site: Site;
  readonly #arrival: Arrival;
  readonly #request: ProxyRequest;
  readonly #passage: Passage;
  readonly #hasBody: boolean;
  /** The origin's deadline, and then the answer's limit for standing still. */
  #timer: NodeJS.Timeout | undefined;
  #endCall: (() => void) | undefined;
  #stopWatching: (() => void) | undefined;

  constructor(site: Site, arrival: Arrival, request: ProxyRequest, passage: Passage) {
    this.#site = site;
    this.#arrival = arrival;
    this.#request = request;
    this.#passage = passage;
    this.#hasBody = arrival.uploadLimit !== undefined;
  }

  start(): void {
    const { incoming, outgoing } = this.#arrival;
    const { origin, target, edits, timeout } = this.#passage;
    const { method, header } = this.#request;
    onClientGone(outgoing, () => {
      this.#release();
      this.#site.proxy.ended(this.#request, undefined);
    });
    this.#timer = setTimeout(
      () => this.onFailure(originTimeout(this.#hasBody && !incoming.readableEnded)),
      timeout * 1000,
    );
    const body = this.#hasBody
      ? { length: header("content-length"), writeTo: (to: ClientRequest) => this.#upload(to) }
      : undefined;
    this.#endCall = callOrigin({ origin, target, method, headers: fieldsForOrigin(this.#request, edits), body }, this);
  }

  #upload(toOrigin: ClientRequest): void {
    const { incoming, uploadLimit } = this.#arrival;
    // Not pipeline, which on the origin's failure would destroy the client's socket too, and the 502 with it.
    incoming.pipe(toOrigin);
    // The upload may outlast an early answer, and then nothing else sees either side go.
    const { socket } = incoming;
    const abandon = (): void => void (incoming.complete || toOrigin.destroy());
    socket.once("close", abandon);
    toOrigin.once("close", () => {
      socket.off("close", abandon);
      incoming.unpipe().resume();
    });
    incoming.on("data", () => {
      if (toOrigin.destroyed) return;
      this.#timer?.refresh();
      uploadLimit?.refresh();
    });
  }

  #stopTimers(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#stopWatching?.();
  }

  #release(): void {
    this.#stopTimers();
    this.#endCall?.();
  }

  onFailure(error: unknown): void {
    this.#release();
    sendAnswer(this.#arrival.outgoing, this.#site.proxy.refuse(this.#request, originFault(error)), this.#hasBody);
  }

  onAnswer(message: IncomingMessage, upgrade?: Duplex): void {
    this.#stopTimers();
    if (upgrade) {
      this.#join(message, upgrade);
      return;
    }
    const [status, view] = [message.statusCode as number, viewOf(message)];
    const { editAnswer, editors } = this.#passage;
    const { outgoing } = this.#arrival;
    if (editors) editAnswers(outgoing, editors);
    outgoing.writeHead(status, fieldsForClient(message, view.header("content-length"), editAnswer(status, view)));
    // By then the parser has read all that came with the headers, and a small answer goes out in one write.
    process.nextTick(() =>
      message.complete ? this.#finish(message.read() ?? undefined, message) : this.#stream(message, view),
    );
  }

  #finish(last: Buffer | undefined, message: IncomingMessage): void {
    this.#stopTimers();
    // An origin that has refused an upload wants no more of it.
    if (this.#hasBody && !this.#arrival.incoming.readableEnded && (message.statusCode as number) >= 300)
      this.#endCall?.();
    else message.resume();
    finish(this.#arrival.outgoing, last, this.#hasBody);
  }

  #stream(message: IncomingMessage, view: HeaderView): void {
    const { outgoing } = this.#arrival;
    const cut = (): void => {
      this.#release();
      outgoing.destroy();
    };
    // An answer of no stated length may be a stream of events, which has every right to be silent.
    const hasLength = Boolean(view.header("content-length"));
    this.#timer = setTimeout(
      () => (hasLength || outgoing.writableNeedDrain ? cut() : this.#timer?.refresh()),
      this.#site.stallMs,
    );
    if (message.readableLength === 0) flushHeaders(outgoing);
    message.pipe(outgoing, { end: false });
    message.on("data", () => this.#timer?.refresh()).once("end", () => this.#finish(undefined, message));
    message.once("close", () => message.readableEnded || outgoing.writableEnded || cut());
    if (!isEventStream(view.header("content-type"))) return;
    // It ends cleanly, so that a browser connects again and hears why. An event that is cut off is never dispatched.
    this.#stopWatching = this.#passage.watch?.(() => {
      message.unpipe();
      outgoing.end();
      this.#release();
    });
  }

  #join(message: IncomingMessage, origin: Duplex): void {
    const { incoming, outgoing } = this.#arrival;
    const { core, tunnels, proxy } = this.#site;
    proxy.ended(this.#request, message.statusCode);
    const { socket } = incoming;
    const headers = rawPairs(message);
    const protocol = core.locations.protocolReply(this.#request);
    if (protocol && !message.headers[WEBSOCKET_PROTOCOL]) headers.push([WEBSOCKET_PROTOCOL, protocol]);
    outgoing.detachSocket(socket);
    const tunnel = openTunnel(socket, origin, headers);
    if (socket.destroyed) return;
    tunnels.add(tunnel);
    const stopWatching = this.#passage.watch?.(tunnel.close);
    socket.once("close", () => {
      tunnels.delete(tunnel);
      stopWatching?.();
    });
  }
}

/** For a config that has `proxy`, and a request for none of our own routes. */
export function createRelay(core: Core, tunnels: Set<Tunnel>, stallMs: number): (arrival: Arrival) => void {
  const proxy = new OriginProxy(core, { setsHost: true, knowsPeer: true });
  const site = { core, proxy, tunnels, stallMs };
  const background = (): Core["options"]["waitUntil"] => core.options.waitUntil;

  function act(arrival: Arrival, request: ProxyRequest, admitted: Answer | Passage): void {
    if (arrival.incoming.socket.destroyed) proxy.ended(request, undefined);
    else if ("status" in admitted) sendAnswer(arrival.outgoing, admitted, arrival.uploadLimit !== undefined);
    else new Crossing(site, arrival, request, admitted).start();
  }

  return (arrival) => {
    const request = toProxyRequest(arrival.incoming, arrival, background);
    if (!request.peer.host) core.observer.hold(request);
    const admitted = request.peer.host ? proxy.admit(request) : proxy.refuse(request, notAHost());
    void andThen(admitted, (settled) => act(arrival, request, settled));
  };
}
