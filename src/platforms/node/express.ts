import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import { OWN_PREFIX } from "../../gate/request.ts";
import { warnOfMount } from "../../gate/routes/mounts.ts";
import { applyVerdict, createAppGate, type NodeResponse } from "./app-gate.ts";
import { type Finished, onUnjudgedSuccess, serverOf, warnIfProtected, watchListeners } from "./bypass.ts";
import { keepRefused } from "./express-refusal.ts";
import {
  covers,
  type ExpressApp,
  GATE_BY_MIDDLEWARE,
  isOnOneRoute,
  type Placement,
  placementsOf,
} from "./express-stack.ts";
import type { NodeRequest } from "./message.ts";

interface ExpressRequest extends NodeRequest {
  baseUrl?: string;
  ip?: string;
  auth?: unknown;
  body?: unknown;
}

export type ExpressMiddleware = (
  request: ExpressRequest,
  response: NodeResponse,
  next: (error?: unknown) => void,
) => void;

const PUT_IT_FIRST = "Put app.use(jotgate(config)) before the handlers.";

let placementsByApp: WeakMap<object, Placement[]> | undefined;

function lookForEarlierHandler({ request }: Finished): void {
  const app: ExpressApp | undefined = Reflect.get(request, "app");
  if (typeof app !== "function") return;
  const placements = placementsByApp?.get(app) ?? placementsOf(app);
  placementsByApp?.set(app, placements);
  for (const placement of placements) {
    // Static files and the like often come first on purpose, and have no route.
    const isMeantToCover = (path: string): boolean =>
      "route" in request && !isOnOneRoute(placement) && covers(placement, path);
    warnIfProtected(placement.appGate, request, isMeantToCover, PUT_IT_FIRST);
  }
}

/** Puts the whole policy, routes included, in front of an Express 4 or 5 app, and sets `req.auth`. Throws `config_invalid`. */
export function jotgate<const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): ExpressMiddleware {
  const appGate = createAppGate(config, options, { canThrow: true, setsAuth: true });
  const lookAtServer = watchListeners(appGate.warn);
  let hasSeenMount = false;

  function lookAtMount(request: ExpressRequest): void {
    if (hasSeenMount || !request.baseUrl) return;
    hasSeenMount = true;
    const placements = placementsOf(Reflect.get(request, "app") ?? {});
    const isGated = (path: string): boolean => placements.some((placement) => covers(placement, path));
    warnOfMount(appGate.routes, request.baseUrl, appGate.warn, isGated);
    if (!isGated(OWN_PREFIX)) appGate.signIn?.warnOfMount(request.baseUrl);
  }

  async function passes(request: ExpressRequest, response: NodeResponse): Promise<boolean> {
    lookAtServer(serverOf(request));
    lookAtMount(request);
    // Express 4 has parsed the query by now. Express 5 parses it at each use.
    const parsedQuery = Object.getOwnPropertyDescriptor(request, "query")?.value;
    const verdict = await appGate.judge({
      message: request,
      response,
      mountPath: request.baseUrl,
      parsedQuery,
      parsedBody: request.body,
      withAddress: request,
    });
    if (verdict.refusal) keepRefused(request, verdict.refusal, appGate.warn);
    applyVerdict(verdict, response);
    if (!verdict.answer) request.auth = verdict.auth;
    return !verdict.answer;
  }

  // Express 4 does not wait for a promise.
  const middleware: ExpressMiddleware = (request, response, next) => {
    passes(request, response).then((passed) => passed && next(), next);
  };
  GATE_BY_MIDDLEWARE.set(middleware, appGate);
  // A middleware that comes last may never run, so it cannot be the one to notice.
  if (!placementsByApp) onUnjudgedSuccess(lookForEarlierHandler);
  placementsByApp = new WeakMap();
  return middleware;
}
