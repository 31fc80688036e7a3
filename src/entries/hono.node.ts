import { createCore } from "../core/core.ts";
import { buildApp } from "../http/app.ts";
import { createMiddleware } from "../http/middleware.ts";
import { sendWithNodeHttp } from "../platforms/node/origin.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import type * as portable from "./hono.ts";

// A Request does not tell its socket's address, and any header that does could be the client's own.
export const createApp: typeof portable.createApp = (config, options = {}) =>
  buildApp(createCore(config, options, nodePlatform), { clientAddress: () => undefined, send: sendWithNodeHttp });

export const jotgate: typeof portable.jotgate = (config, options) => createMiddleware(nodePlatform, config, options);
