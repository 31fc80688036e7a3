import { asJotgateError, type JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import type { GateRequest } from "../../gate/request.ts";
import type { Verified } from "../../verify/token-cache.ts";
import type { Watch } from "../host.ts";

const CHECK_EVERY_MS = 1000;
const POLICY_VIOLATION = 1008;
const TRY_AGAIN_LATER = 1013;

/** Judges an open connection's token again each second. Its only I/O is the log's own syncs, and an introspection each `ttl`. */
export function watchOf(
  { engine, reportOnly, observer }: Core,
  { verified, token }: { verified: Verified; token?: string },
  request: GateRequest,
): Watch {
  return (end) => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const refuse = (error: JotgateError): void => {
      if (timer === undefined) return;
      observer.refuse(request, error, reportOnly ? "would_refuse" : "refuse");
      if (!reportOnly) end(error.status >= 500 ? TRY_AGAIN_LATER : POLICY_VIOLATION, error.code);
    };
    const check = (): void => {
      const judged =
        verified.isIntrospected && token ? engine.verify(token, undefined) : engine.confirm(verified, undefined);
      judged.then(
        () => {
          timer &&= setTimeout(check, CHECK_EVERY_MS);
        },
        (thrown: unknown) => refuse(asJotgateError(thrown)),
      );
    };
    timer = setTimeout(check, CHECK_EVERY_MS);
    return () => {
      clearTimeout(timer);
      timer = undefined;
    };
  };
}

/** It ends cleanly, so that a browser connects again and hears why. An event that is cut off is never dispatched. */
export function untilEnded(events: ReadableStream<Uint8Array>, watch: Watch): ReadableStream<Uint8Array> {
  const reader = events.getReader();
  let hasEnded = false;
  const stop = watch(() => {
    hasEnded = true;
    reader.cancel().catch(() => undefined);
  });
  reader.closed.then(stop, stop);
  return new ReadableStream(
    {
      async pull(controller) {
        // workerd rejects a read that was waiting when its stream was cancelled.
        const next = await reader.read().catch((error: unknown) => (hasEnded ? undefined : Promise.reject(error)));
        if (next?.value) controller.enqueue(next.value);
        else controller.close();
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}
