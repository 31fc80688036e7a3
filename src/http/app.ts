import type { Hono } from "hono";
import { Hono as TinyHono } from "hono/tiny";
import { asJotgateError, JotgateError } from "../base/errors.ts";
import { isPending } from "../base/soon.ts";
import type { Core } from "../core/core.ts";
import { metadataAnswer, metadataAskedFor } from "../gate/answers/metadata.ts";
import { type HeaderPairs, notAPath, splitTarget } from "../gate/request.ts";
import { readLimited } from "../io/bytes.ts";
import { requireAdmin } from "./api/admin.ts";
import { operationEndpoints } from "./api/operation-endpoints.ts";
import { revocationEndpoints } from "./api/revocation-endpoints.ts";
import { serviceEndpoints } from "./api/service-endpoints.ts";
import { signingEndpoints } from "./api/signing-endpoints.ts";
import { tokenEndpoints } from "./api/token-endpoints.ts";
import { type Endpoint, PROXY_PREFIX } from "./endpoint.ts";
import { answerInstead, applyCors, type Incoming, type RequestContext, toIncoming, urlTarget } from "./exchange.ts";
import { forwardAuthEndpoints } from "./forward-auth.ts";
import type { Host } from "./host.ts";
import { hasAdminRoutes } from "./metrics.ts";
import { Misdirection } from "./misdirected.ts";
import { refusalOf, toResponse } from "./problem.ts";
import { createWebRelay } from "./proxy/web-relay.ts";

type Handle = (request: Incoming) => Response | Promise<Response>;

function noSuchRoute({ path }: Incoming): never {
  if (path[0] !== "/") throw notAPath();
  throw new JotgateError("not_found", "There is no such route.");
}

function serveEndpoint({ cors, settings, observer }: Core, { methods, admin, handle }: Endpoint): Handle {
  return async (request) => {
    if (cors?.isPreflight(request)) return toResponse(cors.preflightAnswer(request));
    if (methods && !methods.includes(request.method)) {
      throw new JotgateError("method_not_allowed", `This route takes ${methods.join(", ")}.`);
    }
    if (admin) await requireAdmin(request, settings.adminKey as string);
    const response = await handle(request);
    applyCors(cors, request, response.headers);
    for (const [name, value] of observer.answerHeaders(request)) response.headers.set(name, value);
    return response;
  };
}

/** The gate answers these itself, as it does in a middleware. */
function signInRoute({ gate }: Core): Handle {
  return async (request) => {
    request.readBody = (limit) => readLimited(request.raw, limit);
    const decision = await gate.decide(request);
    return decision.outcome === "allow" ? noSuchRoute(request) : answerInstead(decision);
  };
}

export function buildApp(core: Core, host: Host): Hono {
  const { resources, settings, options } = core;
  const ownPaths = new Set<string>();
  // Routed on the path as it came: Hono's own reading decodes it, and could take an origin's path for ours.
  const getPath = (request: Request): string => {
    const original = host.original?.(request);
    const { path } = splitTarget(original?.target ?? urlTarget(request));
    // A base path such as /auth may itself be the start of one of our routes.
    const isOurs = (own: string): boolean => (own.endsWith("/*") ? path.startsWith(own.slice(0, -1)) : path === own);
    if (!original?.basePath || [...ownPaths].some(isOurs)) return path;
    return path.slice(original.basePath.length) || "/";
  };
  const app = new TinyHono({ getPath });

  const answering = (handle: Handle, methods?: readonly string[]) => (context: RequestContext) => {
    const request = toIncoming(context, options, host.original?.(context.req.raw));
    const refuse = (thrown: unknown): Response => {
      const error = asJotgateError(thrown);
      const allow: HeaderPairs = error.status === 405 && methods ? [["allow", methods.join(", ")]] : [];
      return toResponse(refusalOf(core, request, error, allow));
    };
    try {
      const response = handle(request);
      return isPending(response) ? response.catch(refuse) : response;
    } catch (thrown) {
      return refuse(thrown);
    }
  };

  const misdirection = new Misdirection(core);
  const noCheckAt =
    (route: string, handle: Handle): Handle =>
    (request) => {
      misdirection.atOwnRoute(route, request);
      return handle(request);
    };

  const prefix = settings.proxy ? PROXY_PREFIX : "";
  const endpoints = [
    ...forwardAuthEndpoints(core, misdirection),
    ...tokenEndpoints(core),
    ...signingEndpoints(core, host),
    ...revocationEndpoints(core),
    ...serviceEndpoints(core),
    ...operationEndpoints(core, host.operations),
  ];
  for (const endpoint of endpoints) {
    if (endpoint.admin && !hasAdminRoutes(core)) continue;
    const handle = endpoint.isCheck ? endpoint.handle : noCheckAt(endpoint.path, serveEndpoint(core, endpoint));
    const path = prefix && endpoint.path === "/" ? prefix : prefix + endpoint.path;
    ownPaths.add(path);
    app.all(path, answering(handle, endpoint.methods));
  }
  for (const path of core.signIn?.paths ?? []) {
    ownPaths.add(path);
    app.all(path, answering(noCheckAt("", signInRoute(core))));
  }
  if (settings.proxy) {
    app.all(`${prefix}/*`, answering(noCheckAt("", noSuchRoute)));
    if (host.transport) app.all("*", answering(createWebRelay(core, host.transport)));
  }
  // A gateway that only asks us about requests can send this one path here to be answered.
  const metadata: Handle = (request) => {
    const resource = resources && metadataAskedFor(resources, request);
    return resource ? toResponse(metadataAnswer(resource, request)) : noSuchRoute(request);
  };
  app.notFound(answering(noCheckAt("", metadata)));
  return app as Hono;
}
