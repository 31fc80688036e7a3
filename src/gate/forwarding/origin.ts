import { JotgateError } from "../../base/errors.ts";
import { configError } from "../../base/faults.ts";
import type { ProxyConfig } from "../../config/proxy-schema.ts";
import { hasMcpRules, type RouteConfig } from "../../config/route-schema.ts";
import { withoutTrailingSlash } from "../../io/url.ts";
import type { Origin } from "../decision.ts";
import type { HeaderPairs } from "../request.ts";
import { spellOrigin } from "../routes/pattern.ts";
import type { RuleMatch } from "../routes/routes.ts";
import type { Step } from "../step.ts";

const DEFAULT_TIMEOUT = 25;
// A tool that answers in JSON sends nothing until it is done.
const TOOL_TIMEOUT = 300;

function compileOrigin(proxy: ProxyConfig, place: string, route?: RouteConfig): Origin {
  const own = route?.proxy ?? {};
  const address = route?.origin ?? proxy.origin;
  const sending = {
    stripPrefix: withoutTrailingSlash((own.stripPrefix ?? proxy.stripPrefix) || ""),
    preserveHost: own.preserveHost ?? proxy.preserveHost ?? false,
    headers: Object.entries(own.headers ?? proxy.headers ?? {}).map(([name, value]): HeaderPairs[0] => [
      name.toLowerCase(),
      value,
    ]),
    credentials: (own.credentials ?? proxy.credentials) || undefined,
  };
  const given = own.timeout ?? proxy.timeout;
  const longTimeout = given === undefined && route && hasMcpRules(route) ? TOOL_TIMEOUT : undefined;
  return {
    address,
    place,
    timeout: given ?? DEFAULT_TIMEOUT,
    longTimeout,
    ...sending,
    identity: JSON.stringify([spellOrigin(address), sending]),
  };
}

/** Whether some path of the route starts with the prefix. */
export function reachesPrefix({ path }: RouteConfig, prefix: string): boolean {
  const own = path.split("/");
  return prefix.split("/").every((segment, at) => {
    const written = own[at] ?? (own.at(-1) === "*" ? "*" : undefined);
    return written === segment || /^[*:]/.test(written ?? "");
  });
}

export class Origins {
  readonly usual: Origin;
  /** The usual one first. */
  readonly all: readonly Origin[];
  readonly #byRoute: readonly Origin[];

  constructor(proxy: ProxyConfig, routes: readonly RouteConfig[] = []) {
    if (proxy.trustedProxies && proxy.trustedHops !== undefined) {
      throw configError("config.proxy", "has both trustedHops and trustedProxies; keep one");
    }
    this.usual = compileOrigin(proxy, "config.proxy");
    this.#byRoute = routes.map((route, index) => {
      if (!route.origin && !route.proxy)
        return hasMcpRules(route) ? compileOrigin(proxy, "config.proxy", route) : this.usual;
      const origin = compileOrigin(proxy, `config.routes[${index}].proxy`, route);
      if (route.proxy?.stripPrefix && !reachesPrefix(route, origin.stripPrefix)) {
        throw configError(`${origin.place}.stripPrefix`, "must be the start of the route's path");
      }
      return origin;
    });
    this.all = [...new Set([this.usual, ...this.#byRoute])];
  }

  ofRoute(index: number | undefined): Origin {
    return (index === undefined ? undefined : this.#byRoute[index]) ?? this.usual;
  }

  /** The one origin of all these rules. */
  of(matches: readonly RuleMatch[]): Origin {
    const origin = this.ofRoute(matches[0]?.rule.route?.index);
    if (matches.every(({ rule }) => this.ofRoute(rule.route?.index).identity === origin.identity)) return origin;
    throw new JotgateError("request_invalid", "The request can be read in ways that go to different origins.");
  }
}

export function originStep(origins: Origins): Step {
  return {
    onRequest(hearing) {
      if (!hearing.request.isProxied) return undefined;
      hearing.isBinding = true;
      hearing.origin = origins.of(hearing.match());
      hearing.isBinding = false;
      return undefined;
    },
  };
}
