import { configError } from "../../base/faults.ts";
import { demandsIn, type RouteConfig } from "../../config/route-schema.ts";
import { hostName } from "../../io/host-name.ts";
import { decodePercent, parseHttpUrl, withoutTrailingSlash } from "../../io/url.ts";
import { type RequestValue, requestValuesIn } from "../../token/condition.ts";
import type { Check } from "../../verify/check.ts";
import { mayRead } from "../../verify/conditions.ts";
import { notDeviceCheck } from "../../verify/device.ts";
import { canonicalEscapes } from "../readings/path.ts";
import { routeChecks } from "./checks.ts";
import { notEventCheck } from "./event-token.ts";
import { limitChecks } from "./limit.ts";
import { checkLoginUrl } from "./login-url.ts";
import { compileMcpRules, type McpRules } from "./mcp-rules.ts";

export interface Rule {
  /** Absent from the rule for requests that match no route. */
  route?: { index: number; host?: string; path: string };
  auth: NonNullable<RouteConfig["auth"]>;
  checks: readonly Check[];
  /** Set where a good token is not enough. */
  hasDemands?: boolean;
  /** In one spelling. Absent where it is the proxy's own. */
  origin?: string;
  loginUrl?: string;
  /** Set where a browser's session does not count. */
  takesTokensOnly?: boolean;
  /** The names of the entries whose tokens could meet it. Absent where any could. */
  issuers?: readonly string[];
  mcp?: McpRules;
  /** What its conditions, and its tools', read of a request beside the path. */
  reads?: readonly RequestValue[];
}

export interface SplitPath {
  segments: string[];
  endsWithSlash: boolean;
}

/** One route of the config. `segments` are as written, without a final `*`. */
export interface Pattern extends SplitPath {
  rule: Rule;
  index: number;
  /** In lower case, and perhaps starting with "*.". */
  host: string | undefined;
  /** Each segment's decoded text, or undefined where any one segment will do. */
  literals: (string | undefined)[];
  paramPositions: [name: string, position: number][];
  isPrefix: boolean;
  methods: string[] | undefined;
}

export const DEFAULT_RULE: Rule = { auth: "required", checks: [notEventCheck, notDeviceCheck] };

export function splitPath(path: string, maxSegments?: number): SplitPath {
  const segments = path.slice(1).split("/", maxSegments);
  const endsWithSlash = segments.at(-1) === "";
  if (endsWithSlash) segments.pop();
  return { segments, endsWithSlash };
}

function readHost(host: string, place: string): string {
  const wildcard = host.startsWith("*.") ? "*." : "";
  const rest = host.slice(wildcard.length);
  // The URL parser turns an international name into the form that requests carry.
  const url = /^(?:[^/:@?#\\%\s]+|\[[^\]]+\])$/.test(rest) ? parseHttpUrl(`http://${rest}`) : undefined;
  const name = url && hostName(url.hostname);
  if (name) return wildcard + name;
  throw configError(place, "must be a name such as api.example or *.example, with no scheme, port or path");
}

export function spellOrigin(origin: string): string {
  return withoutTrailingSlash(new URL(origin).href);
}

function issuersOf({ issuers, anyOf }: RouteConfig): string[] | undefined {
  const ofAlternatives = anyOf?.every((each) => each.issuers) ? anyOf.flatMap((each) => each.issuers ?? []) : undefined;
  return issuers?.filter((name) => ofAlternatives?.includes(name) ?? true) ?? ofAlternatives;
}

export function takesIssuer({ issuers }: Rule, { name }: { name: string }): boolean {
  return issuers?.includes(name) ?? true;
}

export function compilePattern(route: RouteConfig, index: number): Pattern {
  const place = `config.routes[${index}]`;
  const { segments, endsWithSlash } = splitPath(canonicalEscapes(route.path));
  const isPrefix = segments.at(-1) === "*" && !endsWithSlash;
  if (isPrefix) segments.pop();
  if (segments.some((segment) => !/^(?:\*|:\w+|(?!\.\.?$)[^:*{}\\][^*{}\\]*)$/.test(segment))) {
    throw configError(`${place}.path`, "each segment must be plain text, a :name or a * alone, as in /users/:id/*");
  }
  const paramPositions = segments.flatMap((segment, position): Pattern["paramPositions"] =>
    segment[0] === ":" ? [[segment.slice(1), position]] : [],
  );
  const params = paramPositions.map(([name]) => name);
  if (new Set(params).size < params.length) throw configError(`${place}.path`, "names a parameter twice");

  const { auth = "required", loginUrl } = route;
  const host = route.host && readHost(route.host, `${place}.host`);
  if (loginUrl) checkLoginUrl(loginUrl, `${place}.loginUrl`);
  const origin = route.origin && spellOrigin(route.origin);
  const kinds = ["header", "query", ...(host?.startsWith("*") ? (["subdomain"] as const) : [])] as const;
  params.push(...kinds.map(mayRead));
  const requirements = routeChecks(route, place, params);
  const reads = demandsIn([route]).flatMap(({ demands }) =>
    Object.values(demands.claims ?? {}).flatMap(requestValuesIn),
  );
  if (auth === "none" && requirements.length > 0) {
    throw configError(
      place,
      'has "auth": "none", so its issuers, scopes and claims would never be checked; remove one or the other',
    );
  }
  const mcp = compileMcpRules(route, place, params);
  const checks = [
    ...(auth === "device" ? [notEventCheck] : DEFAULT_RULE.checks),
    ...requirements,
    ...limitChecks(route.limit, place, [host, route.path, route.methods]),
  ];
  const methods = route.methods?.map((method) => method.toUpperCase());
  return {
    rule: {
      route: { index, ...(host && { host }), path: route.path },
      auth,
      checks,
      hasDemands: requirements.length > 0 || mcp !== undefined,
      origin,
      loginUrl,
      takesTokensOnly: route.signIn === false,
      issuers: issuersOf(route),
      mcp,
      reads: reads.length > 0 ? reads : undefined,
    },
    index,
    host,
    segments,
    literals: segments.map((segment) => (/^[:*]/.test(segment) ? undefined : decodePercent(segment))),
    paramPositions,
    isPrefix,
    endsWithSlash,
    methods: methods?.includes("GET") ? [...methods, "HEAD"] : methods,
  };
}

/** Stands for every method, or every segment, that no route names. */
export const UNNAMED = "*";

/** The segments of the least special path that a route takes. */
export function plainestSegments({ segments, literals }: Pattern): string[] {
  return segments.map((segment, at) => (literals[at] === undefined ? UNNAMED : segment));
}

/** The path of a route that takes this one's requests and all below them. */
export function withAllBelow({ segments }: Pattern): string {
  return ["", ...segments, "*"].join("/");
}

/** Whether `other` was written for more than this route's own path and what is below it. No route is broadest. */
export function isBroader(other: Pattern | undefined, { segments }: Pattern): boolean {
  return !other || (other.isPrefix && other.segments.length < segments.length);
}
