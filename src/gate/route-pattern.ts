import { atPlace, configError } from "../base/errors.ts";
import type { RouteConfig } from "../config/schema.ts";
import { decodePercent } from "../io/url.ts";
import type { Check } from "../verify/check.ts";
import { requirementChecks } from "../verify/conditions.ts";
import { notDeviceCheck } from "../verify/device.ts";
import { notEventCheck } from "./event-token.ts";
import { canonicalEscapes } from "./path-readings.ts";

export interface Rule {
  /** Absent from the rule for requests that match no route. */
  route?: { index: number; path: string };
  auth: NonNullable<RouteConfig["auth"]>;
  checks: readonly Check[];
}

export interface SplitPath {
  segments: string[];
  endsWithSlash: boolean;
}

/** One route of the config. `segments` are as written, without a final `*`. */
export interface Pattern extends SplitPath {
  rule: Rule;
  index: number;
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

  const { auth = "required" } = route;
  const requirements = atPlace(`${place}.claims`, () => requirementChecks(route, params));
  if (auth === "none" && requirements.length > 0) {
    throw configError(
      place,
      'has "auth": "none", so its scopes and claims would never be checked; remove one or the other',
    );
  }
  const checks = [...(auth === "device" ? [notEventCheck] : DEFAULT_RULE.checks), ...requirements];
  const methods = route.methods?.map((method) => method.toUpperCase());
  return {
    rule: { route: { index, path: route.path }, auth, checks },
    index,
    segments,
    literals: segments.map((segment) => (/^[:*]/.test(segment) ? undefined : decodePercent(segment))),
    paramPositions,
    isPrefix,
    endsWithSlash,
    methods: methods?.includes("GET") ? [...methods, "HEAD"] : methods,
  };
}
