import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import type { HttpEvent } from "./event.ts";
import type { HttpResult } from "./result.ts";
import { isScheduledEvent, refreshKeys, startLambda } from "./start.ts";

export interface Handler {
  (event: { "detail-type": string }, context?: unknown): Promise<unknown>;
  (event: HttpEvent, context?: unknown): Promise<HttpResult>;
}

/** The API and proxy for API Gateway, Function URL and ALB events. A scheduled event refreshes the keys. */
export function createHandler<const Given = ImportedConfig | ConfigSource>(
  config?: ConfigArgument<Given>,
  options: Options = {},
): Handler {
  const core = startLambda(config, options);
  // Imported here, so that the authorizer, which shares this entry point, never loads Hono.
  const front = import("./http-front.ts").then(({ createHttpFront }) => createHttpFront(core));
  return (async (event: HttpEvent) => (isScheduledEvent(event) ? refreshKeys(core) : (await front)(event))) as Handler;
}
