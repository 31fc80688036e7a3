// What each method of MCP reaches. Only the kinds that the route has rules for are read, and tools, which are logged.
import type { McpKind } from "../../config/route-schema.ts";
import type { GateRequest } from "../request.ts";
import { type Message, refuse, requireSame } from "./message.ts";
import { foldName } from "./names.ts";
import type { Target } from "./targets.ts";

interface Method {
  kinds: McpKind[];
  targets(message: Message, request: GateRequest): Target[];
}

const MAX_NAME_LENGTH = 256;
const MAX_URI_LENGTH = 2048;
const MAX_SUBSCRIPTIONS = 100;

function target(kind: McpKind, name: unknown, place: string): Target {
  const [what, most] = kind === "resources" ? ["URI", MAX_URI_LENGTH] : ["name", MAX_NAME_LENGTH];
  if (typeof name === "string" && name.length <= most && /^\P{C}+$/u.test(name)) return { kind, name };
  return refuse(`${place} is not a ${what} of up to ${most} printable characters`);
}

function naming(kind: McpKind, member: "name" | "uri"): Method {
  return {
    kinds: [kind],
    targets({ objectAt }, request) {
      const named = target(kind, objectAt(["params"], [member])[member], `params.${member}`);
      requireSame(request, "mcp-name", named.name);
      return [named];
    },
  };
}

const COMPLETION: Method = {
  kinds: ["prompts", "resources"],
  targets({ objectAt }) {
    objectAt(["params"], ["ref"]);
    const { type, name, uri } = objectAt(["params", "ref"], ["type", "name", "uri"]);
    if (type !== "ref/prompt" && type !== "ref/resource")
      refuse("params.ref.type is neither ref/prompt nor ref/resource");
    // A server may go by the member that is there, and not by the type.
    return [
      ...(type === "ref/prompt" || name !== undefined ? [target("prompts", name, "params.ref.name")] : []),
      ...(type === "ref/resource" || uri !== undefined
        ? [{ ...target("resources", uri, "params.ref.uri"), isTemplate: true }]
        : []),
    ];
  },
};

const LISTENING: Method = {
  kinds: ["resources"],
  targets({ objectAt }) {
    objectAt(["params"], ["notifications"]);
    const uris = objectAt(["params", "notifications"], ["resourceSubscriptions"]).resourceSubscriptions ?? [];
    if (!Array.isArray(uris) || uris.length > MAX_SUBSCRIPTIONS)
      refuse(`resourceSubscriptions is not a list of up to ${MAX_SUBSCRIPTIONS}`);
    return uris.map((uri) => target("resources", uri, "a subscription"));
  },
};

const READING = naming("resources", "uri");

/** For resources/list, and what extensions add beside resources/read. */
const ABOUT_RESOURCES: Method = {
  kinds: ["resources"],
  targets: (message, request) =>
    message.objectAt(["params"], ["uri"]).uri === undefined ? [] : READING.targets(message, request),
};

const METHODS: Record<string, Method> = {
  "tools/call": naming("tools", "name"),
  "prompts/get": naming("prompts", "name"),
  "resources/read": READING,
  "resources/subscribe": READING,
  "resources/unsubscribe": READING,
  "completion/complete": COMPLETION,
  "subscriptions/listen": LISTENING,
};
const NAME_BY_FOLDED = new Map(Object.keys(METHODS).map((name) => [foldName(name), name]));

export function targetsOf(message: Message, request: GateRequest, isGuarded: (kind: McpKind) => boolean): Target[] {
  const folded = foldName(message.method ?? "");
  const name = NAME_BY_FOLDED.get(folded);
  const method = name ? METHODS[name] : folded.startsWith("resources") ? ABOUT_RESOURCES : undefined;
  if (!method?.kinds.some((kind) => kind === "tools" || isGuarded(kind))) return [];
  if (name && name !== message.method) refuse(`the method is another spelling of ${name}`);
  return method.targets(message, request);
}

/** The kind that a method lists. */
export function kindListedBy({ method }: Message): McpKind | undefined {
  return /^(tools|prompts|resources)(?:templates)?list$/.exec(foldName(method ?? ""))?.[1] as McpKind | undefined;
}
