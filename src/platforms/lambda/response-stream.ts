// What Lambda's Node runtime gives a function that streams.
import { JotgateError } from "../../base/errors.ts";

export interface ResponseStream {
  write(chunk: Uint8Array | string): boolean;
  end(): unknown;
  on(event: string, listener: () => void): unknown;
  setContentType(type: string): void;
}

export interface StreamContext {
  getRemainingTimeInMillis(): number;
}

export type StreamHandler = (event: object, stream: ResponseStream, context: StreamContext) => Promise<unknown>;

interface Runtime {
  streamifyResponse(handler: StreamHandler): StreamHandler;
  HttpResponseStream: { from(stream: ResponseStream, head: object): ResponseStream };
}

export function streamingRuntime(): Runtime {
  const { awslambda } = globalThis as { awslambda?: Partial<Runtime> };
  // Some of AWS's own libraries make that global too, without these members.
  if (awslambda?.streamifyResponse) return awslambda as Runtime;
  throw new JotgateError(
    "config_invalid",
    "createStreamHandler runs only in Lambda's Node runtime, which has awslambda.streamifyResponse. Elsewhere, use createHandler.",
  );
}

/** serverless-offline calls the handler as an ordinary one, with its context in the stream's place. */
export function isStream(stream: Partial<ResponseStream> | undefined): boolean {
  return typeof stream?.write === "function";
}

/** For a caller that expects an ordinary function's result. Gives what the handler must return. */
export function deliverResult(stream: ResponseStream, result: object): object | undefined {
  if (!isStream(stream)) return result;
  stream.setContentType("application/json");
  stream.write(JSON.stringify(result));
  stream.end();
  return undefined;
}
