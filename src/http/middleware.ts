import type { MiddlewareHandler } from "hono";
import { type Env, variablesIn } from "../config/load.ts";
import { type Core, createCore, type Options, type Platform } from "../core/core.ts";
import { reportBadConfig } from "../core/deployment.ts";
import type { Allowed, Gate } from "../gate/gate.ts";
import { joinTarget } from "../gate/request.ts";
import type { JwtPayload } from "../token/decode.ts";
import { toPlain } from "../token/json.ts";
import { answerInstead, applyCors, type Incoming, type RequestContext, toIncoming, withProtocol } from "./exchange.ts";
import { problemResponse } from "./problem.ts";

/** `jwtPayload` is unset where a request passes with no identity. */
export type JotgateVariables<Claims = JwtPayload> = { jwtPayload: Claims };

interface MiddlewareContext<Claims> extends RequestContext {
  env: unknown;
  res: Response;
  set(name: "jwtPayload", value: Claims): void;
}

type AnyHonoMiddleware<Claims> = (
  context: MiddlewareContext<Claims>,
  next: () => Promise<void>,
) => Promise<Response | undefined>;

/** The first half fits any Hono. From the second, the Hono that we depend on infers `c.var.jwtPayload`. */
export type JotgateMiddleware<Claims> = AnyHonoMiddleware<Claims> &
  MiddlewareHandler<{ Variables: JotgateVariables<Claims> }>;

function rewrittenRequest(gate: Gate, { raw, path, query }: Incoming, decision: Allowed): Request {
  const kept = gate.rewrite([...raw.headers], query, decision);
  // A body that an earlier middleware has read is in Hono's own cache, and cannot be handed on.
  const source = raw.bodyUsed ? new Request(raw.url, { method: raw.method, signal: raw.signal }) : raw;
  const moved =
    kept.query === query ? source : new Request(new URL(raw.url).origin + joinTarget(path, kept.query), source);
  return new Request(moved, { headers: kept.headers });
}

export function createMiddleware<Claims>(
  platform: Platform,
  config: unknown,
  options: Options = {},
): JotgateMiddleware<Claims> {
  // A Worker's bindings arrive with its first request. Until then the config is checked if it needs none of them.
  const waitsForBindings = !options.env && !platform.env;
  if (waitsForBindings && variablesIn(config).length === 0) createCore(config, { ...options, log() {} }, platform);
  let core: Core | undefined = waitsForBindings ? undefined : createCore(config, options, platform);

  const middleware: AnyHonoMiddleware<Claims> = async (context, next) => {
    try {
      core ??= createCore(config, { ...options, env: context.env as Env | undefined }, platform);
    } catch (thrown) {
      return problemResponse(reportBadConfig(thrown, options));
    }
    const { gate } = core;
    const request = toIncoming(context, options);
    const decision = await gate.decide(request);
    if (decision.outcome !== "allow") return answerInstead(gate, request, decision);

    if (decision.verified) context.set("jwtPayload", toPlain(decision.verified.payload) as Claims);
    if (gate.rewritesRequests) context.req.raw = rewrittenRequest(gate, request, decision);
    await next();
    if (context.res.status === 101) {
      const completed = withProtocol(context.res, gate.locations.protocolReply(request));
      if (completed !== context.res) context.res = completed;
    } else if (gate.cors) {
      // The headers of a fetched response or a redirect cannot be changed; a copy's can.
      context.res = new Response(context.res.body, context.res);
      applyCors(gate.cors, request, context.res.headers);
    }
    return undefined;
  };
  return middleware as JotgateMiddleware<Claims>;
}
