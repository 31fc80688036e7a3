import { JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import { isEventStream } from "../../io/event-stream.ts";
import type { HttpEvent } from "./event.ts";
import { createExchange } from "./exchange.ts";
import { createHttpFront, type HttpFront } from "./http-front.ts";
import {
  deliverResult,
  isStream,
  type ResponseStream,
  type StreamHandler,
  streamingRuntime,
} from "./response-stream.ts";
import { headerFields } from "./result.ts";

// Eight zero bytes follow the head, and must be within the first 16 KB.
const MAX_HEAD_BYTES = 16_000 - 8;
// At its timeout Lambda kills the instance, with no word of why, and the next request starts a new one.
const MS_BEFORE_TIMEOUT = 500;
const CANNOT_STREAM =
  "An HTTP API, an ALB and serverless-offline cannot stream, so their answers are buffered. Call the Function URL, or a REST API with transfer mode STREAM.";

/** Only an HTTP API's and a Function URL's events have a version. */
function canStream({ version, requestContext }: HttpEvent): boolean {
  return version ? /\.lambda-url\./.test(requestContext?.domainName ?? "") : !requestContext?.elb;
}

async function headOf(event: HttpEvent, response: Response): Promise<object> {
  const head = { statusCode: response.status, ...headerFields(event, response) };
  if (Buffer.byteLength(JSON.stringify(head)) <= MAX_HEAD_BYTES) return head;
  await response.body?.cancel();
  throw new JotgateError("origin_unreachable", "The answer's headers are larger than Lambda can stream (16 KB).");
}

/** Reads only as fast as Lambda takes it. Not `pipeline`, which on a failure destroys the stream that must report it. */
async function copyBody(body: ReadableStream<Uint8Array>, stream: ResponseStream, signal: AbortSignal): Promise<void> {
  const reader = body.getReader();
  let resume: (() => void) | undefined;
  const stop = (): void => {
    reader.cancel().catch(() => undefined);
    resume?.();
  };
  stream.on("drain", () => resume?.());
  stream.on("close", stop);
  signal.addEventListener("abort", stop);
  for (let next = await reader.read(); !next.done && !signal.aborted; next = await reader.read()) {
    if (!stream.write(next.value)) await new Promise<void>((resolve) => (resume = resolve));
  }
}

/** A throw tells Lambda that the answer is not whole. */
async function writeBody({ body, headers }: Response, stream: ResponseStream, signal: AbortSignal): Promise<void> {
  // The runtime sends the head with the first write, and never without one.
  stream.write("");
  try {
    if (body) await copyBody(body, stream, signal);
  } catch {
    if (!signal.aborted) throw new JotgateError("origin_unreachable", "The origin broke off its answer.");
  }
  // An event stream may end anywhere, and its client connects again.
  if (body && !isEventStream(headers.get("content-type"))) signal.throwIfAborted();
  stream.end();
}

export function createStreamingFront(core: Core | JotgateError): StreamHandler {
  const policy = core instanceof JotgateError ? undefined : core;
  const exchange = createExchange(core);
  let buffered: HttpFront | undefined;
  return async (event: HttpEvent, stream, context) => {
    if (!canStream(event) || !isStream(stream)) {
      policy?.warn("createStreamHandler", CANNOT_STREAM);
      buffered ??= createHttpFront(core);
      return deliverResult(stream, await buffered(event));
    }
    const outOfTime = new AbortController();
    const timer = setTimeout(
      () => outOfTime.abort(new JotgateError("origin_timeout", "The function's time ran out. Raise its timeout.")),
      context.getRemainingTimeInMillis() - MS_BEFORE_TIMEOUT,
    );
    try {
      const withHead = async (response: Response) => ({ response, head: await headOf(event, response) });
      const { response, head } = await exchange(event, withHead, outOfTime.signal);
      // If the time has run out already, this is the short answer that says so.
      const { signal } = outOfTime.signal.aborted ? new AbortController() : outOfTime;
      await writeBody(response, streamingRuntime().HttpResponseStream.from(stream, head), signal);
    } finally {
      clearTimeout(timer);
    }
  };
}
