import type { Warn } from "../config/warnings.ts";
import { createCore } from "../core/core.ts";
import { buildApp } from "../http/app.ts";
import { createMiddleware } from "../http/middleware.ts";
import { serverOf, watchListeners } from "../platforms/node/bypass.ts";
import type { NodeRequest } from "../platforms/node/message.ts";
import { sendWithNodeHttp } from "../platforms/node/origin.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import type * as portable from "./hono.ts";

// A Request does not tell its socket's address, and any header that does could be the client's own.
export const createApp = ((config, options = {}) =>
  buildApp(createCore(config, options, nodePlatform), {
    transport: { send: sendWithNodeHttp, setsHost: true },
  })) as typeof portable.createApp;

/** @hono/node-server gives Node's request as `env.incoming`. */
function watchServer(warn: Warn): (env: unknown) => void {
  const look = watchListeners(warn);
  return (env) => look(serverOf((env as { incoming?: NodeRequest } | undefined)?.incoming));
}

export const jotgate: typeof portable.jotgate = (config, options) =>
  createMiddleware(nodePlatform, config, options, watchServer);
