import { withProtocol } from "../../http/exchange.ts";
import type { Host } from "../../http/host.ts";
import { sendWithFetch } from "../../http/proxy/origin-fetch.ts";
import { relayWebSocket } from "./socket-relay.ts";

const addressHeader = "cf-connecting-ip";

export const workersHost: Host = {
  addressHeader,
  clientAddress: (request) => request.headers.get(addressHeader) ?? undefined,
  send: (request) => sendWithFetch(globalThis.fetch, request),
  listsPeer: true,
  webSockets: {
    isHandshake: (request) => request.headers.get("upgrade")?.toLowerCase() === "websocket",
    join: (_request, answer, protocol, watch) => withProtocol(watch ? relayWebSocket(answer, watch) : answer, protocol),
  },
};
