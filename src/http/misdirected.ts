// A gateway lets a request in on any 2xx, so its check must never be answered by a route that did not judge that request.
import { JotgateError } from "../base/errors.ts";
import type { Core } from "../core/core.ts";
import { type GateRequest, splitTarget } from "../gate/request.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { PROXY_PREFIX } from "./endpoint.ts";

type Asking = Pick<GateRequest, "method" | "path" | "query" | "header">;

/** The request that a gateway's headers ask about. Without `method` they are no pair, and may be anyone's. */
interface Question {
  routes: readonly string[];
  method: string | null | undefined;
  path: string;
  query: string;
}

const NGINX = ["/auth/nginx"];
// ingress-nginx sends a whole URL, in a header of another name.
const PAIRS = [
  { routes: NGINX, method: "x-original-method", uri: "x-original-uri" },
  { routes: NGINX, method: "x-original-method", uri: "x-original-url" },
  { routes: ["/auth/caddy", "/auth/traefik"], method: "x-forwarded-method", uri: "x-forwarded-uri" },
];
/** The name of the check's location in the documented nginx config, which nginx sends where it is given no other. */
const NGINX_LOCATION = "/_jotgate";
const USUAL_GUESSES = ["/", "/health", "/verify"];
const CHECK_ROUTE = /^\/auth\/(?:nginx|caddy|traefik|envoy)\/?$/;
const CONDITION_FIELD =
  /(?:^|&)(?:scopes?|claims?|aud|audience|iss|issuers?|sub|roles?|groups?|permissions?|allowed_\w{1,20})(?:[.[%][^=&]{0,64})?=/i;

function questionsIn({ header }: Pick<Asking, "header">, pairs = PAIRS): Question[] {
  const questions: Question[] = [];
  for (const { routes, method, uri } of pairs) {
    const target = header(uri)?.replace(/^https?:\/\/[^/]*/i, "");
    if (target) questions.push({ routes, method: header(method), ...splitTarget(target) });
  }
  return questions;
}

export function isGatewayCheck(header: Asking["header"]): boolean {
  return questionsIn({ header }).some(({ method }) => method);
}

/** A proxy that merely passes a request on may set these headers too, and may have taken a prefix off its path. */
function isAboutItself({ method, path }: Question, request: Asking): boolean {
  return (!method || method === request.method) && path.endsWith(request.path);
}

export class Misdirection {
  readonly #core: Core;
  readonly #prefix: string;
  readonly #hasRoutes: boolean;

  constructor(core: Core) {
    this.#core = core;
    this.#prefix = core.settings.proxy ? PROXY_PREFIX : "";
    this.#hasRoutes = core.routes.patterns.length > 0;
  }

  #cure({ routes }: Pick<Question, "routes">): string {
    return `Send the gateway's check to ${routes.map((route) => this.#prefix + route).join(" or ")}.`;
  }

  #refusal(question: Question): JotgateError {
    const problem = "This is a gateway's check of another request, which this address does not judge.";
    return new JotgateError("request_invalid", `${problem} ${this.#cure(question)}`);
  }

  #warn(question: Pick<Question, "routes">): void {
    const problem = "What looks like a gateway's check came to an address that does not judge the request it is about.";
    this.#core.warn("gateway", `${problem} ${this.#cure(question)}`);
  }

  /** For one of our own routes other than the checks, or for a path that we do not have. */
  atOwnRoute(route: string, request: Asking): void {
    const isVerify = route === "/verify";
    if (isVerify) this.#warnOfConditions(request, request.query.replace(/(?<=^|&)(?:scopes|claims)=/g, "="));
    if (isVerify && !this.#hasRoutes) return;
    // Where no route asks for more than a good token, /verify lets in nobody that the right route would refuse.
    const isHarmless = isVerify && !this.#core.routes.haveDemands;
    for (const question of questionsIn(request)) {
      const isOwn = isAboutItself(question, request);
      if (question.method && !isHarmless && (!isOwn || USUAL_GUESSES.includes(route))) throw this.#refusal(question);
      if (!isOwn) this.#warn(question);
    }
  }

  /** For a path that is the origin's. A proxy in front may rewrite paths, so only the likely addresses are refused. */
  atOrigin(request: Asking): void {
    const { path } = request;
    if (path.startsWith("/auth/envoy/")) this.#warn({ routes: ["/auth/envoy"] });
    const isCheckRoute = CHECK_ROUTE.test(path);
    if (!this.#hasRoutes && !isCheckRoute) return;
    for (const question of questionsIn(request)) {
      const isLikely = [...USUAL_GUESSES, NGINX_LOCATION, "/auth"].includes(withoutTrailingSlash(path) || "/");
      const isOwn = isAboutItself(question, request);
      const isRefused = isCheckRoute || (isLikely && !(isOwn && question.path === path));
      if (question.method && isRefused) throw this.#refusal(question);
      if (!isOwn) this.#warn(question);
    }
  }

  /** For a check that `route` is about to allow, having judged `judged`. */
  atCheck(route: string, check: Asking, judged: Asking): void {
    if (check.query !== judged.query) this.#warnOfConditions(check, check.query);
    if (!this.#hasRoutes) return;
    if (route === NGINX[0] && judged.path === NGINX_LOCATION) {
      throw new JotgateError("request_invalid", "X-Original-URI is the check's own path. Set it to $request_uri.");
    }
    // At another gateway's route, the pair that was judged is the client's own.
    const others = PAIRS.filter(({ routes, method }) => !routes.includes(route) && check.header(method));
    const other = questionsIn(check, others).find(
      ({ method, path }) => method !== judged.method || path !== judged.path,
    );
    if (other) throw this.#refusal(other);
  }

  /** The better refusal of a check that lacks its route's headers, if it has another gateway's. */
  ofOtherGateway(route: string, check: Asking): JotgateError | undefined {
    const other = questionsIn(check).find(({ routes, method }) => method && !routes.includes(route));
    return other && this.#refusal(other);
  }

  #warnOfConditions(request: Asking, query: string): void {
    // Caddy leaves the client's query on its check.
    if (!CONDITION_FIELD.test(query) || questionsIn(request).some((each) => each.query === request.query)) return;
    this.#core.warn(
      "request",
      "A condition in a query was not applied. /verify takes scopes and claims there, and a gateway's check takes none: write a route.",
    );
  }
}
