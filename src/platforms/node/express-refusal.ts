// In Express, an error handler that calls next() with no error sends the request on to the handlers after it.
import type { Warn } from "../../config/warnings.ts";
import { type ExpressApp, layersOf } from "./express-stack.ts";

type Next = (error?: unknown) => void;
type ErrorHandler = (error: unknown, request: object, response: unknown, next: Next) => unknown;

const STAYS_REFUSED =
  'An error handler called next() for a refusal, which stays refused. Answer it, or call next(error). To admit callers with no token, give the route "auth": "optional".';

const REFUSED = new WeakMap<object, { refusal: unknown; warn: Warn }>();
const HELD = new WeakSet<object>();

function holding(handle: ErrorHandler): ErrorHandler {
  const held: ErrorHandler = (error, request, response, next) => {
    const refused = REFUSED.get(request);
    if (!refused) return handle(error, request, response, next);
    return handle(error, request, response, (passed) => {
      if (passed && passed !== "route" && passed !== "router") return next(passed);
      refused.warn("options.refusals", STAYS_REFUSED);
      next(refused.refusal);
    });
  };
  HELD.add(held);
  return held;
}

/** Lets no error handler of the request's app send it on. */
export function keepRefused(request: object, refusal: unknown, warn: Warn): void {
  REFUSED.set(request, { refusal, warn });
  for (let app: ExpressApp | undefined = Reflect.get(request, "app"); app; app = app.parent) {
    for (const layer of layersOf(app)) {
      const handle: unknown = layer.handle;
      // Express tells an error handler by its four parameters.
      if (typeof handle === "function" && handle.length === 4 && !HELD.has(handle)) {
        layer.handle = holding(handle as ErrorHandler) as typeof layer.handle;
      }
    }
  }
}
