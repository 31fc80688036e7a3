import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { getRequestListener, RequestError } from "@hono/node-server";
import { asJotgateError, JotgateError } from "../../base/errors.ts";
import { MAX_TOKEN_LENGTH } from "../../base/limits.ts";
import { type Core, runSchedule } from "../../core/core.ts";
import { buildApp } from "../../http/app.ts";
import { problemResponse } from "../../http/problem.ts";
import { hostHeaders, readTarget } from "../node/message.ts";
import { drain } from "./drain.ts";
import { createServerHost, exchangeOf, remember } from "./host.ts";
import type { Tunnel } from "./tunnel.ts";
import { takeUpgrades } from "./upgrades.ts";

export interface RunningServer {
  url: string;
  server: Server;
  /** Lets requests finish for up to `seconds`. False if some had to be cut. */
  stop(seconds: number): Promise<boolean>;
}

const REFRESH_EVERY_MS = 60_000;
const GOING_AWAY = 1001;
const SERVER_OPTIONS = {
  maxHeaderSize: MAX_TOKEN_LENGTH + 16 * 1024,
  // Longer than load balancers keep an idle connection, or they would send a request on one that is closing.
  keepAliveTimeout: 130_000,
};

function createListener(
  core: Core,
  tunnels: Set<Tunnel>,
): (incoming: IncomingMessage, outgoing: ServerResponse) => void {
  const app = buildApp(core, createServerHost(tunnels));
  const adapter = getRequestListener(
    (request, { incoming }) => {
      remember(request, exchangeOf(incoming));
      return app.fetch(request);
    },
    {
      // A health check may speak HTTP/1.0, and send no host.
      hostname: "localhost",
      errorHandler: (error) =>
        problemResponse(
          error instanceof RequestError
            ? new JotgateError("request_invalid", "The Host header is not a host name.")
            : asJotgateError(error),
        ),
    },
  );
  return (incoming, outgoing) => {
    const { target, authority } = readTarget(incoming.url ?? "");
    remember(incoming, { target, hosts: () => [authority, ...hostHeaders(incoming)], incoming, outgoing });
    // The adapter would tidy or refuse some paths. The app reads the one that was remembered.
    incoming.url = "/";
    void adapter(incoming, outgoing);
  };
}

/** The whole app on Node's HTTP server. Rejects if it cannot listen. */
export async function startServer(core: Core, host: string, port: number): Promise<RunningServer> {
  const tunnels = new Set<Tunnel>();
  let isDraining = false;
  class Answer extends ServerResponse {
    override writeHead(...parameters: [number]): this {
      if (isDraining) this.shouldKeepAlive = false;
      return super.writeHead(...parameters);
    }
  }
  const server = createServer(
    { ...SERVER_OPTIONS, ServerResponse: Answer as typeof ServerResponse },
    createListener(core, tunnels),
  );
  const { proxy } = core.settings;
  server.requestTimeout = Math.max(server.requestTimeout, Math.ceil((proxy?.timeout ?? 0) * 1000));
  if (proxy) takeUpgrades(server);
  await once(server.listen(port, host), "listening");

  const refresh = (): void => void runSchedule(core);
  const timer = setInterval(refresh, REFRESH_EVERY_MS);
  refresh();

  const { address, family, port: taken } = server.address() as AddressInfo;
  return {
    url: `http://${family === "IPv6" ? `[${address}]` : address}:${taken}`,
    server,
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
