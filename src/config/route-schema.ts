import * as v from "valibot";
import { deferred, flag, list, matching, object, record, text } from "../io/schema.ts";
import { requirementEntries } from "./condition-schema.ts";
import { limit } from "./limit-schema.ts";
import { originUrl, routeProxy, type SendingConfig } from "./proxy-schema.ts";

const demandEntries = {
  /** The names of the entries whose tokens this takes. By default all. */
  issuers: v.optional(list(text)),
  ...requirementEntries,
};

const ruleEntries = {
  ...demandEntries,
  /** Alternatives, of which one must hold beside this rule's own issuers, scopes and claims. */
  anyOf: v.optional(deferred(() => list(object(demandEntries)))),
  /** How often one caller may. Past it, the answer is 429. */
  limit: v.optional(limit),
};

const rulesByName = deferred(() => record(text, object(ruleEntries)));

export const route = deferred(() =>
  object({
    /** A host name, or *.example for all below it. By default every host. */
    host: v.optional(text),
    /** Segments are text, :name or *. A final * takes the rest: /admin/* also matches /admin. */
    path: matching(/^\/[^?#]*$/, "a path that starts with / and has no query"),
    /** All by default. GET covers HEAD. */
    methods: v.optional(list(matching(/^[A-Za-z-]+$/, "an HTTP method; leave methods out to mean all"))),
    /** Whether a token is needed. Default "required"; "device" also takes device tokens. */
    auth: v.optional(v.picklist(["required", "optional", "none", "device"])),
    ...ruleEntries,
    /** MCP: a tool's name, in which * stands for any text, to what its calls need. A tool with no rule is refused. */
    tools: v.optional(rulesByName),
    /** MCP: the same for prompts. Without it, every prompt passes. */
    prompts: v.optional(rulesByName),
    /** MCP: the same for resources, by URI. Without it, every resource passes. */
    resources: v.optional(rulesByName),
    /** MCP: lists of tools, prompts and resources show only what their caller may use. */
    filterLists: flag,
    /** Where the proxy sends these requests, in place of proxy.origin. */
    origin: v.optional(originUrl),
    /** How the proxy sends these requests. Each setting replaces that of config.proxy. */
    proxy: v.optional(routeProxy),
    /** Where a browser is sent in place of a 401. {url} stands for the path and query that it asked for. */
    loginUrl: v.optional(text),
    /** false takes tokens only: a browser's session does not count here, and nobody is sent to sign in. */
    signIn: flag,
  }),
);

export type RouteConfig = v.InferOutput<typeof route>;
export type RuleConfig = Pick<RouteConfig, keyof typeof ruleEntries>;
export type Demands = Pick<RouteConfig, keyof typeof demandEntries>;

export const MCP_KINDS = ["tools", "prompts", "resources"] as const;
export type McpKind = (typeof MCP_KINDS)[number];

export function hasMcpRules(route: RouteConfig): boolean {
  return MCP_KINDS.some((kind) => route[kind]);
}

/** Each route, tool, prompt, resource and alternative, with the steps to its place in the config. */
export function demandsIn(
  routes: readonly RouteConfig[],
): { demands: Demands; route: RouteConfig; steps: unknown[] }[] {
  return routes.flatMap((route, index) => {
    const named = MCP_KINDS.flatMap((kind) =>
      Object.entries(route[kind] ?? {}).map(([name, rule]) => ({ rule, steps: ["routes", index, kind, name] })),
    );
    return [{ rule: route, steps: ["routes", index] }, ...named].flatMap(({ rule, steps }) => [
      { demands: rule, route, steps },
      ...(rule.anyOf ?? []).map((demands, at) => ({ demands, route, steps: [...steps, "anyOf", at] })),
    ]);
  });
}

/** The proxy's settings and each route's own, with the steps to their place in the config. */
export function sendingIn({
  proxy,
  routes = [],
}: {
  proxy?: SendingConfig;
  routes?: readonly RouteConfig[];
}): { sending: SendingConfig; steps: unknown[] }[] {
  const ofRoutes = routes.flatMap(({ proxy: sending }, at) =>
    sending ? { sending, steps: ["routes", at, "proxy"] } : [],
  );
  return proxy ? [{ sending: proxy, steps: ["proxy"] }, ...ofRoutes] : [];
}

export function hasRouteLimits({ routes = [] }: { routes?: readonly RouteConfig[] }): boolean {
  return demandsIn(routes).some(({ demands }) => "limit" in demands && demands.limit);
}
