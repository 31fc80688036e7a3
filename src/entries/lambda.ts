import type { ConfigSource } from "../config/load.ts";
import type { Options } from "../core/core.ts";
import { type Handler, handlerWith } from "../platforms/lambda/handler.ts";

export * from "./lambda.shared.ts";

/** The API and proxy for API Gateway, Function URL and ALB events. A scheduled event refreshes the keys. */
export function createHandler(config?: ConfigSource, options?: Options): Handler {
  // Imported here, so that the authorizer, which shares this entry point, never loads Hono.
  return handlerWith(
    async (core) => (await import("../platforms/lambda/http-front.ts")).createHttpFront(core),
    config,
    options,
  );
}
