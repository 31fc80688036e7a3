import type { JotgateError } from "../../base/errors.ts";
import type { ConfigSource } from "../../config/load.ts";
import type { Core, Options } from "../../core/core.ts";
import type { HttpEvent } from "./event.ts";
import type { HttpResult } from "./result.ts";
import { isScheduledEvent, refreshKeys, startLambda } from "./start.ts";

export interface Handler {
  (event: { "detail-type": string }, context?: unknown): Promise<unknown>;
  (event: HttpEvent, context?: unknown): Promise<HttpResult>;
}

type HttpFront = (event: HttpEvent) => Promise<HttpResult>;

export function handlerWith(
  createFront: (core: Core | JotgateError) => HttpFront | Promise<HttpFront>,
  config: ConfigSource | undefined,
  options: Options = {},
): Handler {
  const core = startLambda(config, options);
  const front = createFront(core);
  return (async (event: HttpEvent) => (isScheduledEvent(event) ? refreshKeys(core) : (await front)(event))) as Handler;
}
