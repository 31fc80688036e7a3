import { configError } from "../../base/faults.ts";
import type { CorsConfig } from "../../config/schema.ts";
import type { Answer } from "../decision.ts";
import type { GateRequest, HeaderPairs } from "../request.ts";
import type { Step } from "../step.ts";
import { answerOrPass } from "./own-answer.ts";

type Asking = Pick<GateRequest, "method" | "header">;

const DEFAULT_MAX_AGE = 600;
const OUR_HEADERS = ["www-authenticate", "x-jotgate-error"];

/** With `cors` configured it alone says who may read an answer, whatever the app would allow. */
export const REPLACED_BY_CORS = ["allow-origin", "allow-credentials", "expose-headers"].map(
  (end) => `access-control-${end}`,
);

const MAX_ORIGIN_LENGTH = 300;

/** The * of https://*.example stands for one label or several. */
function fits(origin: string, allowed: string): boolean {
  if (!allowed.includes("*")) return origin === allowed;
  const [start = "", end = ""] = allowed.split("*");
  if (origin.length > MAX_ORIGIN_LENGTH || !origin.startsWith(start) || !origin.endsWith(end)) return false;
  return /^[a-z\d_-]+(?:\.[a-z\d_-]+)*$/.test(origin.slice(start.length, -end.length));
}

export class Cors {
  readonly #config: CorsConfig;
  readonly #allowsAny: boolean;
  readonly #exposed: string;

  constructor(config: CorsConfig, alsoExposed: readonly string[] = []) {
    this.#config = config;
    this.#exposed = [...OUR_HEADERS, ...alsoExposed, ...(config.exposeHeaders ?? [])].join(", ");
    this.#allowsAny = config.origins.includes("*");
    if (this.#allowsAny && config.credentials) {
      throw configError("config.cors", 'would let every site use your users\' cookies; list origins in place of "*"');
    }
  }

  #allowedOrigin(request: Asking): string | undefined {
    const origin = request.header("origin");
    if (!origin) return undefined;
    if (this.#allowsAny) return "*";
    return this.#config.origins.some((allowed) => fits(origin, allowed)) ? origin : undefined;
  }

  takesCookiesFrom(request: Asking): boolean {
    return this.#config.credentials === true && this.#allowedOrigin(request) !== undefined;
  }

  /** An OPTIONS request that lacks either header, or comes from another site, is judged like any other. */
  isPreflight(request: Asking): boolean {
    return (
      request.method === "OPTIONS" &&
      Boolean(request.header("access-control-request-method") && this.#allowedOrigin(request))
    );
  }

  preflightAnswer(request: Asking): Answer {
    return { status: 204, headers: this.headers(request) };
  }

  headers(request: Asking): HeaderPairs {
    const { credentials, methods, headers, maxAge = DEFAULT_MAX_AGE } = this.#config;
    const origin = this.#allowedOrigin(request);
    if (!origin) return [["vary", "Origin"]];
    const pairs: HeaderPairs = [["access-control-allow-origin", origin]];
    if (credentials) pairs.push(["access-control-allow-credentials", "true"]);
    if (!this.isPreflight(request)) {
      return [...pairs, ["vary", "Origin"], ["access-control-expose-headers", this.#exposed]];
    }
    const allowedHeaders = headers?.join(", ") ?? request.header("access-control-request-headers");
    if (allowedHeaders) pairs.push(["access-control-allow-headers", allowedHeaders]);
    return [
      ...pairs,
      [
        "access-control-allow-methods",
        methods?.join(", ") ?? (request.header("access-control-request-method") as string),
      ],
      ["access-control-max-age", String(Math.floor(maxAge))],
      ["vary", "Origin, Access-Control-Request-Method, Access-Control-Request-Headers"],
    ];
  }
}

export function corsStep(cors: Cors): Step {
  return {
    onRequest(hearing) {
      const { request } = hearing;
      return cors.isPreflight(request) ? answerOrPass(hearing, () => cors.preflightAnswer(request)) : undefined;
    },
    onRefusal: ({ request }, { headers }) => void headers.push(...cors.headers(request)),
  };
}
