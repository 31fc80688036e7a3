import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import { deliverResult, type StreamHandler, streamingRuntime } from "./response-stream.ts";
import { isScheduledEvent, refreshKeys, startLambda } from "./start.ts";

/** `createHandler` for a Function URL or a REST API that streams answers. */
export function createStreamHandler<const Given = ImportedConfig | ConfigSource>(
  config?: ConfigArgument<Given>,
  options: Options = {},
): StreamHandler {
  const runtime = streamingRuntime();
  const core = startLambda(config, options);
  // Imported here, so that the authorizer, which shares this entry point, never loads Hono.
  const front = import("./streaming-http-front.ts").then(({ createStreamingFront }) => createStreamingFront(core));
  return runtime.streamifyResponse(async (event, stream, context) =>
    isScheduledEvent(event) ? deliverResult(stream, await refreshKeys(core)) : (await front)(event, stream, context),
  );
}
