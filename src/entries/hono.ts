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

/**
 * Another major version of Hono can mount ours, but its `route` takes only its own class. `Routes` is inferred from
 * where the app is used, and `never` fits that class.
 */
type Mountable<Routes> = [Routes] extends [Hono["routes"]] ? Hono & { routes: Routes } : never;

/** The whole HTTP API, and the proxy if one is configured. Throws `config_invalid`. */
export function createApp<const Given = ImportedConfig | ConfigSource, Routes = Hono["routes"]>(
  config: ConfigArgument<Given>,
  options: Options = {},
): Mountable<Routes> {
  return buildApp(createCore(config, options, webPlatform), workersHost) as Mountable<Routes>;
}

/** Puts the gate in front of your own routes, and sets `c.var.jwtPayload`. */
export function jotgate<Claims = JwtPayload, const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): JotgateMiddleware<Claims> {
  return createMiddleware(webPlatform, config, options);
}
