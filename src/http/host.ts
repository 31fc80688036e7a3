import type { HeaderPairs } from "../gate/request.ts";

export interface OriginRequest {
  origin: URL;
  /** Path and query. It is sent to `origin` whatever it says. */
  target: string;
  method: string;
  headers: HeaderPairs;
  body: ReadableStream<Uint8Array> | null;
  signal: AbortSignal;
}

/** What the app needs from the server that it runs in, beyond a Request. */
export interface Host {
  /** Path and query as the client spelled them, where a Request's URL has tidied them. */
  rawTarget?(request: Request): string | undefined;
  clientAddress(request: Request): string | undefined;
  /** Follows no redirect, and gives the body in the encoding that its headers state. */
  send(request: OriginRequest): Promise<Response>;
  /** Runs inside the origin's deadline, for a host that cannot stream. */
  collect?(response: Response): Promise<Response>;
  passesWebSockets?: boolean;
}
