import type { JotgateError } from "../base/errors.ts";
import { type Env, variablesIn } from "../config/load.ts";
import type { Warn } from "../config/warnings.ts";
import { type Core, createCore, type Options, type Platform, withStandInLog } from "../core/core.ts";
import { reportBadConfig } from "../core/deployment.ts";
import type { Allowed, AnswerEditor } from "../gate/decision.ts";
import type { Policy } from "../gate/policy.ts";
import { bodyUnreadable, joinTarget } from "../gate/request.ts";
import { readLimited } from "../io/bytes.ts";
import type { WaitUntil } from "../keys/cache/source.ts";
import type { JwtPayload } from "../token/decode.ts";
import { toPlain } from "../token/json.ts";
import { answerInstead, type Incoming, type RequestContext, toIncoming } from "./exchange.ts";
import { metricsInApp } from "./metrics.ts";
import { problemResponse, toResponse } from "./problem.ts";
import { toRefusal } from "./refusal-error.ts";

export type GateResult<Claims = JwtPayload> =
  | {
      ok: true;
      /** Use this from here on: it has the identity headers, and not the client's copies of them. */
      request: Request;
      /** Absent where the request passes with no identity. */
      payload?: Claims;
      /** The name of the entry that accepted the token. */
      issuer?: string;
      /** The headers to put on your answer: those of CORS, and the request's id. */
      headers: Headers;
    }
  | {
      ok: false;
      /** The answer to send: a refusal, a redirect to log in, the answer to a preflight, or the metadata of `resource`. */
      response: Response;
      /** Absent for a preflight, the metadata and the metrics. */
      error?: JotgateError;
    };

export interface RequestGate<Claims = JwtPayload> {
  /**
   * Applies the whole policy, routes included, and leaves the body to be read. A refusal is a result, not a rejection.
   * On Workers, `env` and `context` are found by themselves unless the bundler lacks the `workerd` condition.
   */
  check(request: Request, env?: Env, context?: { waitUntil: WaitUntil }): Promise<GateResult<Claims>>;
}

interface NodeBindings {
  incoming?: { socket?: { remoteAddress?: string } };
}

function rewrittenRequest(policy: Policy, { raw, path, query }: Incoming, decision: Allowed): Request {
  const kept = policy.forwarding.rewrite([...raw.headers], query, decision);
  // A body that an earlier middleware has read is in that framework's own cache, and cannot be handed on.
  const source = raw.bodyUsed ? new Request(raw.url, { method: raw.method, signal: raw.signal }) : raw;
  const moved =
    kept.query === query ? source : new Request(new URL(raw.url).origin + joinTarget(path, kept.query), source);
  return new Request(moved, { headers: kept.headers });
}

async function readCopy(request: Request, limit: number): Promise<Uint8Array | undefined> {
  try {
    return await readLimited(request.clone(), limit);
  } catch {
    throw bodyUnreadable();
  }
}

/** The gate for anything that has a Request. */
export class RequestChecker {
  readonly #compile: (env: Env | undefined) => Core;
  readonly #options: Options;
  readonly #throws: boolean;
  #core: Core | undefined;
  #metrics: ReturnType<typeof metricsInApp>;

  constructor(platform: Platform, config: unknown, options: Options = {}) {
    this.#options = options;
    this.#throws = options.refusals === "throw" && platform.canThrow === true;
    this.#compile = (env) => {
      const core = createCore(config, { ...options, env: options.env ?? env }, platform);
      this.#metrics = metricsInApp(core);
      return core;
    };
    // A Worker's bindings arrive with its first request. Until then the config is checked if it needs none of them.
    if (options.env || platform.env) this.#core = this.#compile(undefined);
    else if (variablesIn(config).length === 0) createCore(config, { ...options, log() {} }, withStandInLog(platform));
  }

  readonly warn: Warn = (place, detail) => this.#core?.warn(place, detail);

  /** There once a request has passed. */
  get policy(): Core | undefined {
    return this.#core;
  }

  /** `onEditors` is for a caller that will have the app's answer. */
  async check<Claims>(
    context: RequestContext & { env: unknown },
    onEditors?: (editors: AnswerEditor[]) => void,
  ): Promise<GateResult<Claims>> {
    try {
      this.#core ??= this.#compile(context.env as Env | undefined);
    } catch (thrown) {
      const error = reportBadConfig(thrown, this.#options);
      return { ok: false, response: problemResponse(error), error };
    }
    const policy = this.#core;
    const incoming = toIncoming(context, this.#options);
    if (policy.routes.haveMcpRules || policy.signIn) incoming.readBody = (limit) => readCopy(incoming.raw, limit);
    // Hono's adapter for Node passes the request that it came from.
    const socket = (context.env as NodeBindings | undefined)?.incoming?.socket;
    if (socket) incoming.clientAddress = () => socket.remoteAddress;
    incoming.editsAnswers = onEditors !== undefined;
    const scraped = this.#metrics?.(incoming);
    if (scraped) return { ok: false, response: toResponse(await scraped) };
    const decision = await policy.gate.decide(incoming);
    if (decision.outcome !== "allow") {
      const refusal = this.#throws && decision.outcome === "refuse" && toRefusal(decision);
      if (refusal) throw refusal;
      const response = answerInstead(decision);
      return { ok: false, response, ...(decision.outcome === "refuse" && { error: decision.error }) };
    }
    const { verified, editors } = decision;
    if (editors) onEditors?.(editors);
    return {
      ok: true,
      request: policy.forwarding.rewrites(decision) ? rewrittenRequest(policy, incoming, decision) : incoming.raw,
      ...(verified && { payload: toPlain(verified.payload) as Claims, issuer: verified.issuer.name }),
      headers: new Headers([...(policy.cors?.headers(incoming) ?? []), ...policy.observer.answerHeaders(incoming)]),
    };
  }
}

const TAKES_NO_CONDITIONS =
  "The second argument is a Worker's env, so the scopes or claims in it are not checked. Put them on a route.";

/** As `verify` takes them. A binding of either name is text, or has methods. */
function holdsConditions({ scopes, claims }: { scopes?: unknown; claims?: unknown }): boolean {
  return [scopes, claims].some((given) => Array.isArray(given) || given?.constructor === Object);
}

export function createGateOn<Claims>(platform: Platform, config: unknown, options?: Options): RequestGate<Claims> {
  const checker = new RequestChecker(platform, config, options);
  return {
    async check(raw, env, executionCtx) {
      const result = await checker.check<Claims>({ req: { raw }, env, executionCtx });
      if (env && holdsConditions(env)) checker.warn("gate.check", TAKES_NO_CONDITIONS);
      return result;
    },
  };
}
