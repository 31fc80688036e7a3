import type { Context, MiddlewareHandler } from "hono";
import type { Warn } from "../config/warnings.ts";
import type { Options, Platform } from "../core/core.ts";
import type { AnswerEditor } from "../gate/decision.ts";
import { REQUEST_ID } from "../gate/request.ts";
import type { JwtPayload } from "../token/decode.ts";
import { editResponse } from "./answer-edits.ts";
import { type RequestContext, replaceCors, withProtocol } from "./exchange.ts";
import { warnOfHonoMount } from "./hono-mount.ts";
import type { Refusal } from "./refusal-error.ts";
import { RequestChecker } from "./request-gate.ts";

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

/** An error handler that only writes a body then still refuses, and tells the client why. */
function prepareFor(refusal: Refusal, context: object): never {
  const { status, header } = context as Pick<Context, "status" | "header">;
  status((refusal.status ?? 500) as 500);
  for (const [name, value] of Object.entries(refusal.headers ?? {})) header(name, value);
  throw refusal;
}

export function createMiddleware<Claims>(
  platform: Platform,
  config: unknown,
  options?: Options,
  watchServer?: (warn: Warn) => (env: unknown) => void,
): JotgateMiddleware<Claims> {
  const checker = new RequestChecker({ ...platform, canThrow: true }, config, options);
  const lookAtServer = watchServer?.(checker.warn);
  let hasSeenMount = false;
  const middleware: AnyHonoMiddleware<Claims> = async (context, next) => {
    const { headers } = context.req.raw;
    const editors: AnswerEditor[] = [];
    const result = await checker
      .check<Claims>(context, (given) => editors.push(...given))
      .catch((refusal: Refusal) => prepareFor(refusal, context));
    lookAtServer?.(context.env);
    if (!hasSeenMount && checker.policy) {
      hasSeenMount = true;
      warnOfHonoMount(context.req, checker.policy);
    }
    if (!result.ok) return result.response;
    if (result.payload) context.set("jwtPayload", result.payload);
    context.req.raw = result.request;
    await next();
    const edited = editors.length > 0 && context.res.status !== 101 && (await editResponse(context.res, editors));
    if (edited && edited !== context.res) {
      // Hono would put the earlier answer's headers back on the new one.
      Reflect.set(context, "res", undefined);
      context.res = edited;
    }
    if (context.res.status === 101) {
      const completed = withProtocol(
        context.res,
        checker.policy?.locations.protocolReply({ header: (name) => headers.get(name) }),
      );
      if (completed !== context.res) context.res = completed;
    } else if (checker.policy?.cors || result.headers.has(REQUEST_ID)) {
      // The headers of a fetched response or a redirect cannot be changed; a copy's can.
      context.res = new Response(context.res.body, context.res);
      if (result.headers.has(REQUEST_ID)) context.res.headers.delete(REQUEST_ID);
      if (checker.policy?.cors) replaceCors(context.res.headers, result.headers);
      else for (const [name, value] of result.headers) context.res.headers.append(name, value);
    }
    return undefined;
  };
  return middleware as JotgateMiddleware<Claims>;
}
