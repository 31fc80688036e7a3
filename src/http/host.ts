import type { GateRequest } from "../gate/request.ts";
import type { Sample } from "../observe/samples.ts";

export interface OriginRequest {
  origin: URL;
  /** Path and query. It is sent to `origin` whatever it says. */
  target: string;
  method: string;
  headers: Headers;
  body: ReadableStream<Uint8Array> | null;
  /** Absent where the runtime ends a request's fetches with it. */
  signal: AbortSignal | undefined;
  /** The answer may be meant for this caller alone, so no cache on the way may keep or give one. */
  isPersonal: boolean;
}

/** What a server knows of a request, and a Request cannot hold. */
export interface Original
  extends Pick<GateRequest, "otherPath" | "basePath" | "hosts" | "publicUrl" | "clientAddress" | "platformId"> {
  /** Path and query as the client spelled them. */
  target: string;
}

/** Calls `end`, with a WebSocket close code, once the caller's token no longer passes. Gives what stops the watch. */
export type Watch = (end: (code: number, reason: string) => void) => () => void;

/** How the proxy reaches an origin, where requests come as a Request. */
export interface Transport {
  /** The body, where the Request does not hold it or should not be read for it. */
  body?(request: Request): OriginRequest["body"] | undefined;
  /** The address that the connection came from. Absent where a Request does not tell. */
  clientAddress?(request: Request, header: GateRequest["header"]): string | undefined;
  /** The platform may have added that address to X-Forwarded-For. */
  listsPeer?: boolean;
  /** A header that the platform sets to the client's address, whatever the client sent. */
  addressHeader?: string;
  /** Follows no redirect, and gives the body in the encoding that its headers state. */
  send(request: OriginRequest): Promise<Response>;
  /** Set where `send` can give the origin a Host other than its own name. No fetch can. */
  setsHost?: boolean;
  /** Set where the platform itself gives up on a request within half a minute. */
  isBrief?: boolean;
  /** Runs inside the origin's deadline, for a platform that cannot stream. */
  collect?(response: Response): Promise<Response>;
  /** Joins the client to an origin whose answer has a `webSocket`. `protocol` is chosen if the origin chose none. */
  joinWebSocket?(answer: Response, protocol: string | undefined, watch: Watch | undefined): Response;
}

export interface Operations {
  /** Undefined when ready. */
  whyNotReady(): Promise<string | undefined>;
  samples(): Promise<Sample[]>;
}

/** What the app needs from the server that it runs in, beyond a Request. */
export interface Host {
  original?(request: Request): Original | undefined;
  /** Absent where the server carries proxied requests itself, and hands the app only our own routes. */
  transport?: Transport;
  /** Set where the server knows more than one config's app can. */
  operations?: Operations;
}
