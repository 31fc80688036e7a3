import { once } from "node:events";
import { createServer, type RequestListener, type Server, ServerResponse } from "node:http";
import { createServer as createTlsServer, Server as TlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { getRequestListener, RequestError } from "@hono/node-server";
import { asJotgateError } from "../../base/errors.ts";
import { MAX_TOKEN_LENGTH } from "../../base/limits.ts";
import { type Core, runSchedule } from "../../core/core.ts";
import { buildApp } from "../../http/app.ts";
import { PROXY_PREFIX } from "../../http/endpoint.ts";
import type { Operations, Original } from "../../http/host.ts";
import { problemResponse } from "../../http/problem.ts";
import { hostHeaders, readTarget } from "../node/message.ts";
import { drain } from "./drain.ts";
import { notAHost } from "./proxy-request.ts";
import { type Arrival, createRelay } from "./relay.ts";
import { limitUpload } from "./reply.ts";
import type { Tunnel } from "./tunnel.ts";
import { hasBody, takeUpgrades } from "./upgrades.ts";

export interface RunningServer {
  url: string;
  server: Server;
  /** New requests go by this config, and new connections get this certificate. What is under way goes on as it began. */
  replace(core: Core, tls?: Certificate): void;
  /** Lets requests finish for up to `seconds`. False if some had to be cut. */
  stop(seconds: number): Promise<boolean>;
}

export interface Certificate {
  cert: string;
  key: string;
}

export interface ServerOptions {
  tls?: Certificate;
  operations?: Operations;
  /** Seconds for which an idle connection is kept. */
  keepAlive?: number;
  /** Seconds for which a body may stand still, either way, before its connection is cut. */
  stall?: number;
}

const REFRESH_EVERY_MS = 60_000;
const GOING_AWAY = 1001;
// Longer than load balancers keep an idle connection, or they would send a request on one that is closing. Google's is 600.
const DEFAULT_KEEP_ALIVE = 620;
const DEFAULT_STALL = 300;
const SERVER_OPTIONS = {
  maxHeaderSize: MAX_TOKEN_LENGTH + 16 * 1024,
  // It would cut an upload that is long but moving. limitUpload takes its place.
  requestTimeout: 0,
  headersTimeout: 60_000,
  // TCP's own probes, which find a client that has vanished from a silent stream.
  keepAlive: true,
  keepAliveInitialDelay: 60_000,
};
// A property and not a WeakMap, which would cost more than a repeated token's check.
const ORIGINAL = Symbol("original");

/** Our own routes. */
function createAppListener(core: Core, operations: Operations | undefined): (arrival: Arrival) => void {
  const app = buildApp(core, { original: (request) => Reflect.get(request, ORIGINAL), operations });
  const adapter = getRequestListener(
    (request, { incoming }) => {
      Reflect.set(request, ORIGINAL, Reflect.get(incoming, ORIGINAL));
      return app.fetch(request);
    },
    {
      // A health check may speak HTTP/1.0, and send no host.
      hostname: "localhost",
      errorHandler: (error) => problemResponse(error instanceof RequestError ? notAHost() : asJotgateError(error)),
    },
  );
  return ({ incoming, outgoing, target, authority }) => {
    Reflect.set(incoming, ORIGINAL, {
      target,
      hosts: () => [authority, ...hostHeaders(incoming)],
      clientAddress: () => incoming.socket.remoteAddress,
    } satisfies Original);
    // The adapter would tidy or refuse some paths. The app reads the one that was remembered.
    incoming.url = "/";
    void adapter(incoming, outgoing);
  };
}

function isTheOrigins(target: string): boolean {
  return (
    target[0] === "/" && !(target.startsWith(PROXY_PREFIX) && /^(?:[/?]|$)/.test(target.slice(PROXY_PREFIX.length)))
  );
}

function createListener(
  core: Core,
  tunnels: Set<Tunnel>,
  { stall = DEFAULT_STALL, operations }: ServerOptions,
): RequestListener {
  const stallMs = Math.max(stall, ...(core.origins?.all ?? []).map(({ timeout }) => timeout + 1)) * 1000;
  const toApp = createAppListener(core, operations);
  const toOrigin = core.settings.proxy && createRelay(core, tunnels, stallMs);
  return (incoming, outgoing) => {
    const { target, authority } = readTarget(incoming.url ?? "");
    const uploadLimit = hasBody(incoming) ? limitUpload(incoming, stallMs) : undefined;
    const arrival = { incoming, outgoing, target, authority, uploadLimit };
    if (toOrigin && isTheOrigins(target)) toOrigin(arrival);
    else toApp(arrival);
  };
}

/** Rejects if it cannot listen. Gives the server's address. */
export async function listen(server: Server, host: string, port: number): Promise<string> {
  await once(server.listen(port, host), "listening");
  const { address, family, port: taken } = server.address() as AddressInfo;
  return `${server instanceof TlsServer ? "https" : "http"}://${family === "IPv6" ? `[${address}]` : address}:${taken}`;
}

/** The whole app on Node's HTTP server. Rejects if it cannot listen. */
export async function startServer(
  first: Core,
  host: string,
  port: number,
  options: ServerOptions = {},
): Promise<RunningServer> {
  const { keepAlive = DEFAULT_KEEP_ALIVE, tls } = options;
  const tunnels = new Set<Tunnel>();
  let isDraining = false;
  class Answer extends ServerResponse {
    override writeHead(...parameters: [number]): this {
      if (isDraining) this.shouldKeepAlive = false;
      return super.writeHead(...parameters);
    }
  }
  const settings = {
    ...SERVER_OPTIONS,
    keepAliveTimeout: Math.ceil(keepAlive * 1000),
    ServerResponse: Answer as typeof ServerResponse,
  };
  const server: Server = tls
    ? createTlsServer({ ...settings, ...tls, handshakeTimeout: SERVER_OPTIONS.headersTimeout })
    : createServer(settings);

  let current: Core;
  const serveBy = (core: Core): void => {
    const listener = createListener(core, tunnels, options);
    current = core;
    server.removeAllListeners("request").removeAllListeners("upgrade").on("request", listener);
    if (core.settings.proxy) takeUpgrades(server);
  };
  serveBy(first);
  const url = await listen(server, host, port);

  const refresh = (): void => void runSchedule(current);
  const timer = setInterval(refresh, REFRESH_EVERY_MS);
  refresh();

  return {
    url,
    server,
    replace(core, certificate) {
      if (certificate && server instanceof TlsServer) server.setSecureContext(certificate);
      serveBy(core);
      refresh();
    },
    stop(seconds) {
      clearInterval(timer);
      return drain(server, seconds, () => {
        isDraining = true;
        // A WebSocket never finishes by itself, and its client can connect to another instance.
        for (const tunnel of tunnels) tunnel.close(GOING_AWAY, "shutting down");
      });
    },
  };
}
