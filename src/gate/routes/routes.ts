import { attemptAll } from "../../base/faults.ts";
import type { RouteConfig } from "../../config/route-schema.ts";
import { decodePercent } from "../../io/url.ts";
import type { PathParams } from "../../token/condition.ts";
import { readingsOf, sharedStart, tooManyReadings } from "../readings/path.ts";
import { firstMatches } from "./choice.ts";
import { RouteIndex } from "./host-index.ts";
import {
  compilePattern,
  DEFAULT_RULE,
  type Pattern,
  plainestSegments,
  type Rule,
  type SplitPath,
  splitPath,
  takesIssuer,
  UNNAMED,
} from "./pattern.ts";

export interface RuleMatch {
  rule: Rule;
  params?: PathParams;
}

const DEFAULT_MATCH: RuleMatch = { rule: DEFAULT_RULE };

function matchOf(pattern: Pattern | undefined, segments: string[]): RuleMatch {
  if (!pattern) return DEFAULT_MATCH;
  const { rule, paramPositions } = pattern;
  if (paramPositions.length === 0) return { rule };
  return { rule, params: new Map(paramPositions.map(([name, at]) => [name, decodePercent(segments[at] ?? "")])) };
}

export class Routes {
  readonly rules: readonly Rule[];
  readonly patterns: readonly Pattern[];
  readonly haveMcpRules: boolean;
  readonly haveDemands: boolean;
  /** Whether a condition reads a header, the query or the subdomain. */
  readonly readRequests: boolean;
  readonly #namedMethods: ReadonlySet<string>;
  readonly #index: RouteIndex;
  /** The most segments that a route has. */
  readonly #depth: number;

  constructor(routes: readonly RouteConfig[] = []) {
    this.patterns = attemptAll(routes.map((route, index) => () => compilePattern(route, index)));
    this.rules = [...this.patterns.map(({ rule }) => rule), DEFAULT_RULE];
    this.haveMcpRules = this.rules.some(({ mcp }) => mcp);
    this.haveDemands = this.rules.some(({ hasDemands }) => hasDemands);
    this.readRequests = this.rules.some(({ reads }) => reads);
    this.#namedMethods = new Set(this.patterns.flatMap(({ methods }) => methods ?? []));
    this.#index = new RouteIndex(this.patterns);
    this.#depth = this.patterns.reduce((depth, { segments }) => Math.max(depth, segments.length), 0);
  }

  get dependOnMethod(): boolean {
    return this.#namedMethods.size > 0;
  }

  get dependOnHost(): boolean {
    return this.#index.hasHosts;
  }

  /** The first matching rule of every reading of the path, under every method and host. The literal reading's is first. */
  match(methods: readonly string[], path: string, hosts: readonly (string | undefined)[]): RuleMatch[] {
    if (this.patterns.length === 0) return [DEFAULT_MATCH];
    const distinct = methods.length === 1 ? methods : this.#distinct(methods);
    const matches = new Map<unknown, RuleMatch>();
    const sites = hosts.map((host) => this.#index.on(host));
    for (const reading of readingsOf(path) ?? [this.#standInFor(path, hosts)]) {
      // No route looks further, but one more segment must show that there is more.
      const split = splitPath(reading, this.#depth + 2);
      for (const site of sites) {
        const candidates = site.candidates(split);
        for (const pattern of distinct.flatMap((method) => firstMatches(candidates, split, method))) {
          const values = pattern?.paramPositions.map(([, at]) => split.segments[at]);
          const identity = values?.length ? `${pattern?.index}/${values.join("/")}` : pattern;
          if (!matches.has(identity)) matches.set(identity, matchOf(pattern, split.segments));
        }
      }
    }
    return [...matches.values()];
  }

  /** The route of a request as it is written, with no other reading. */
  takerOf(method: string, path: SplitPath, host: string | undefined): Pattern | undefined {
    return firstMatches(this.#index.on(host).candidates(path), path, method)[0];
  }

  /**
   * The routes that take all of this one's requests first, or none if any request reaches it. It tries the route's
   * least special requests: whatever takes an unnamed segment or method takes every named one too.
   */
  hiding(pattern: Pattern): Pattern[] {
    const own = plainestSegments(pattern);
    const longest = pattern.isPrefix ? this.#depth + 1 : own.length;
    const takers = new Set<Pattern>();
    for (const segments = own; segments.length <= longest; segments.push(UNNAMED)) {
      for (const endsWithSlash of pattern.isPrefix ? [segments.length === 0, true] : [pattern.endsWithSlash]) {
        const path = { segments, endsWithSlash };
        for (const method of pattern.methods ?? [UNNAMED]) {
          const first = this.takerOf(method, path, pattern.host) ?? pattern;
          if (first === pattern) return [];
          takers.add(first);
        }
      }
    }
    return [...takers];
  }

  /** Whether all paths that start so have the same routes. */
  areSettledBy(start: string, hosts: readonly (string | undefined)[]): boolean {
    return hosts.every((host) => this.#index.on(host).isSettledBy(splitPath(start).segments));
  }

  #distinct(methods: readonly string[]): string[] {
    const distinct = new Set<string>();
    for (const method of methods) distinct.add(this.#namedMethods.has(method) ? method : UNNAMED);
    return [...distinct];
  }

  /** A path whose readings are too long to list can still be judged, if its plain start decides the rule. */
  #standInFor(path: string, hosts: readonly (string | undefined)[]): string {
    const start = sharedStart(path);
    if (!this.areSettledBy(start, hosts)) throw tooManyReadings();
    return start + UNNAMED;
  }
}

export function allTake(matches: readonly RuleMatch[], issuer: { name: string }): boolean {
  return matches.every(({ rule }) => takesIssuer(rule, issuer));
}

export function needsToken({ rule }: RuleMatch): boolean {
  return rule.auth === "required" || rule.auth === "device";
}

/** False for the default rule and for `/*`. */
export function namesPath({ rule }: RuleMatch): boolean {
  return rule.route !== undefined && rule.route.path !== "/*";
}
