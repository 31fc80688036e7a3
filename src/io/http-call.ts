import { readLimited } from "./bytes.ts";

export type Fetch = (url: string, init?: RequestInit) => Promise<Response>;

export interface CallRequest {
  method?: "POST";
  headers: Record<string, string>;
  body?: string;
  signal: AbortSignal;
  /** The most bytes of the answer to read, by its status. */
  limit(status: number): number;
}

export interface CallAnswer {
  status: number;
  header(name: string): string | undefined;
  /** Undefined if it is past the limit. */
  body: Uint8Array | undefined;
}

/** One small request to a key server or a store. It follows no redirect, and may be sent twice. */
export type HttpCall = (url: string, request: CallRequest) => Promise<CallAnswer>;

export function overFetch(fetch: Fetch): HttpCall {
  return async (url, { limit, ...init }) => {
    const response = await fetch(url, { ...init, redirect: "manual" });
    const { status, headers } = response;
    const most = limit(status);
    if (most === 0) response.body?.cancel().catch(() => undefined);
    return {
      status,
      header: (name) => headers.get(name) ?? undefined,
      body: most === 0 ? undefined : await readLimited(response, most),
    };
  };
}

/** Looked up at each use, so that a test's stand-in is seen. */
export const overGlobalFetch: HttpCall = /* @__PURE__ */ overFetch((url, init) => globalThis.fetch(url, init));
