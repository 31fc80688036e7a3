import type { Hono } from "hono";
import type { ConfigArgument, ConfigSource } from "../config/load.ts";
import type { ImportedConfig } from "../config/schema.ts";
import { createCore, type Options } from "../core/core.ts";
import { buildApp } from "../http/app.ts";
import { createMiddleware, type JotgateMiddleware } from "../http/middleware.ts";
import { workersHost } from "../platforms/web/host.ts";
import { webPlatform } from "../platforms/web/platform.ts";
import type { JwtPayload } from "../token/decode.ts";

export type { JotgateVariables } from "../http/middleware.ts";

/** The whole HTTP API, and the proxy if one is configured. Throws `config_invalid`. */
export function createApp<const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options: Options = {},
): Hono {
  return buildApp(createCore(config, options, webPlatform), workersHost);
}

/** Puts the gate in front of your own routes, and sets `c.var.jwtPayload`. */
export function jotgate<Claims = JwtPayload, const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): JotgateMiddleware<Claims> {
  return createMiddleware(webPlatform, config, options);
}
