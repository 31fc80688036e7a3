import type { RouteConfig } from "../config/schema.ts";
import { atPlace, configError } from "../errors.ts";
import { decodePercent } from "../io/url.ts";
import type { Check, PathParams } from "../verify/check.ts";
import { requirementChecks } from "../verify/conditions.ts";
import { notDeviceCheck } from "../verify/device.ts";
import { canonicalEscapes, readingsOf } from "./path-readings.ts";

export interface Rule {
  /** Absent from the rule for requests that match no route. */
  route?: { index: number; path: string };
  auth: NonNullable<RouteConfig["auth"]>;
  checks: readonly Check[];
}

export interface RuleMatch {
  rule: Rule;
  params?: PathParams;
}

interface Pattern {
  rule: Rule;
  index: number;
  /** A literal, or undefined where any one segment will do. */
  literals: (string | undefined)[];
  paramPositions: [name: string, position: number][];
  isPrefix: boolean;
  endsWithSlash: boolean;
  methods: string[] | undefined;
}

interface TrieNode {
  literal: Map<string, TrieNode>;
  any?: TrieNode;
  patterns: Pattern[];
}

const DEFAULT_MATCH: RuleMatch = { rule: { auth: "required", checks: [notDeviceCheck] } };

/** Through upper case too, because some origins fold ſ and ı to s and i. */
function foldCase(segment: string): string {
  return segment.includes("%")
    ? decodePercent(segment).normalize("NFKC").toUpperCase().toLowerCase()
    : segment.toLowerCase();
}

function segmentsOf(path: string): { segments: string[]; endsWithSlash: boolean } {
  const segments = path.slice(1).split("/");
  const endsWithSlash = segments.at(-1) === "";
  if (endsWithSlash) segments.pop();
  return { segments, endsWithSlash };
}

function compilePattern(route: RouteConfig, index: number): Pattern {
  const place = `config.routes[${index}]`;
  const { segments, endsWithSlash } = segmentsOf(canonicalEscapes(route.path));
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
  const checks = auth === "device" ? requirements : [notDeviceCheck, ...requirements];
  const methods = route.methods?.map((method) => method.toUpperCase());
  return {
    rule: { route: { index, path: route.path }, auth, checks },
    index,
    literals: segments.map((segment) => (/^[:*]/.test(segment) ? undefined : decodePercent(segment))),
    paramPositions,
    isPrefix,
    endsWithSlash,
    methods: methods?.includes("GET") ? [...methods, "HEAD"] : methods,
  };
}

function newNode(): TrieNode {
  return { literal: new Map(), patterns: [] };
}

function insert(root: TrieNode, pattern: Pattern): void {
  let node = root;
  for (const literal of pattern.literals) {
    const name = literal === undefined ? undefined : foldCase(encodeURIComponent(literal));
    const child = (name === undefined ? node.any : node.literal.get(name)) ?? newNode();
    if (name === undefined) node.any = child;
    else node.literal.set(name, child);
    node = child;
  }
  node.patterns.push(pattern);
}

/** Every pattern that fits when letter case, escapes and a final slash are ignored. */
function collect(node: TrieNode | undefined, segments: string[], depth: number, found: Pattern[]): void {
  if (!node) return;
  const segment = segments[depth];
  for (const pattern of node.patterns) if (pattern.isPrefix || segment === undefined) found.push(pattern);
  if (!segment) return;
  if (node.literal.size > 0) collect(node.literal.get(foldCase(segment)), segments, depth + 1, found);
  collect(node.any, segments, depth + 1, found);
}

/** The routes as a tree of segments, so that a thousand cost what ten do. */
export class Routes {
  readonly rules: readonly Rule[];
  readonly dependOnMethod: boolean;
  readonly #root = newNode();

  constructor(routes: readonly RouteConfig[] = []) {
    const patterns = routes.map(compilePattern);
    for (const pattern of patterns) insert(this.#root, pattern);
    this.rules = [...patterns.map(({ rule }) => rule), DEFAULT_MATCH.rule];
    this.dependOnMethod = patterns.some(({ methods }) => methods);
  }

  /** Adds to `matches` the first matching rule of every reading of the path, the literal reading's first. */
  match(method: string, path: string, matches: RuleMatch[] = []): RuleMatch[] {
    if (this.rules.length === 1) return [DEFAULT_MATCH];
    for (const reading of readingsOf(path)) this.#matchReading(method, reading, matches);
    return matches;
  }

  #matchReading(method: string, path: string, matches: RuleMatch[]): void {
    const { segments, endsWithSlash } = segmentsOf(path);
    const candidates: Pattern[] = [];
    collect(this.#root, segments, 0, candidates);
    candidates.sort((a, b) => a.index - b.index);

    const firsts: (Pattern | undefined)[] = [undefined, undefined, undefined, undefined];
    for (const pattern of candidates) {
      if (pattern.methods && !pattern.methods.includes(method)) continue;
      const sameText = pattern.literals.every((text, at) => text === undefined || spells(segments[at] as string, text));
      const sameSlash = pattern.isPrefix || pattern.endsWithSlash === endsWithSlash;
      // One origin for each mix of minding the text and minding the slash.
      if (sameText && sameSlash) firsts[0] ??= pattern;
      if (sameText) firsts[1] ??= pattern;
      if (sameSlash) firsts[2] ??= pattern;
      firsts[3] ??= pattern;
      if (firsts[0]) break;
    }
    firsts.forEach((pattern, at) => {
      if (firsts.indexOf(pattern) === at) addOnce(matches, pattern ? withParams(pattern, segments) : DEFAULT_MATCH);
    });
  }
}

/** An escaped letter or digit is not the letter to an origin that decodes nothing; other characters may need escaping. */
function spells(segment: string, text: string): boolean {
  return (
    segment === text || (decodePercent(segment) === text && !/%(?:2[DE]|3\d|[46][1-9A-F]|[57][\dA]|5F)/.test(segment))
  );
}

function withParams({ rule, paramPositions }: Pattern, segments: string[]): RuleMatch {
  if (paramPositions.length === 0) return { rule };
  return { rule, params: new Map(paramPositions.map(([name, at]) => [name, decodePercent(segments[at] as string)])) };
}

function addOnce(matches: RuleMatch[], match: RuleMatch): void {
  const isSame = ({ rule, params }: RuleMatch): boolean =>
    rule === match.rule && [...(params ?? [])].every(([name, value]) => match.params?.get(name) === value);
  if (!matches.some(isSame)) matches.push(match);
}
