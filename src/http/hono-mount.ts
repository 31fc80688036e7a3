import type { Core } from "../core/core.ts";
import { warnOfMount } from "../gate/routes/mounts.ts";
import type { Pattern } from "../gate/routes/pattern.ts";
import { needsToken } from "../gate/routes/routes.ts";

interface HonoRoute {
  path?: string;
  method?: string;
}

/** The route that is running. Hono's own helper reads a symbol of its copy of Hono, and the app's may be another. */
function runningRoute(request: object): HonoRoute | undefined {
  const symbol = Object.getOwnPropertySymbols(Object.getPrototypeOf(request))[0];
  const matched: [[unknown, HonoRoute]][][] | undefined = symbol && Reflect.get(request, symbol);
  return matched?.[0]?.[Reflect.get(request, "routeIndex")]?.[0]?.[1];
}

export function warnOfHonoMount(
  request: object,
  { routes, warn, signIn }: Pick<Core, "routes" | "warn" | "signIn">,
): void {
  const { path, method } = runningRoute(request) ?? {};
  // Given to one route, as in app.get(path, middleware, handler), it is where its author meant.
  if (!path || method !== "ALL") return;
  const isBelow = (pattern: Pattern): boolean =>
    needsToken(pattern) && pattern.rule.route?.path.startsWith(`${path}/`) === true;
  signIn?.warnOfMount(path.replace(/\/?\*$/, ""));
  if (path.endsWith("/*")) warnOfMount(routes, path.slice(0, -"/*".length) || "/", warn);
  else if (routes.patterns.some(isBelow)) {
    warn("app.use", `In Hono this covers ${path} alone, and nothing below it. End the path with /*, or give none.`);
  }
}
