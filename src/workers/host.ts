import type { Host } from "../http/host.ts";
import { sendWithFetch } from "../http/origin-fetch.ts";

export const workersHost: Host = {
  // Cloudflare sets this header itself, whatever the client sent.
  clientAddress: (request) => request.headers.get("cf-connecting-ip") ?? undefined,
  send: (request) => sendWithFetch(globalThis.fetch, request),
  passesWebSockets: true,
};
