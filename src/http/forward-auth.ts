import { JotgateError } from "../base/errors.ts";
import { andThen } from "../base/soon.ts";
import type { Core } from "../core/core.ts";
import { type Decision, type Refused, requireRefusal } from "../gate/decision.ts";
import { theirCookies } from "../gate/forwarding/own-cookies.ts";
import type { Policy } from "../gate/policy.ts";
import {
  foldHeaderName,
  type GateRequest,
  type HeaderPairs,
  lastForwardedFor,
  PATH_OVERRIDES,
  type PublicUrl,
  schemeOf,
  splitTarget,
} from "../gate/request.ts";
import type { Endpoint } from "./endpoint.ts";
import { answerInstead, type Incoming } from "./exchange.ts";
import type { Misdirection } from "./misdirected.ts";

type Gateway = "nginx" | "caddy" | "traefik" | "envoy";

const ENVOY_PATH = "/auth/envoy";

function gatewayScheme(header: GateRequest["header"]): string {
  return schemeOf(!header("x-forwarded-proto"), header);
}

type Told = Pick<GateRequest, "method" | "path" | "query" | "hosts" | "publicUrl">;

/** The request that a check asks about. Our own peer is only the gateway. */
function askedAbout({ header, headerNames, background, trail, platformId }: Incoming, told: Told): GateRequest {
  const clientAddress = (): string | undefined => lastForwardedFor(header);
  return { header, headerNames, background, trail, platformId, clientAddress, passesPreflights: true, ...told };
}

/** A gateway overwrites only its own pair of headers and passes the client's others, so only that pair is read. */
function originalFrom(
  methodHeader: string,
  uriHeader: string,
  hostHeaders: string[],
): (check: Incoming) => GateRequest {
  return (check) => {
    const { header } = check;
    const method = header(methodHeader);
    const uri = header(uriHeader);
    // A space means that two copies were joined, and one of them is the client's.
    if (!method || !uri || /[ ,]/.test(method) || uri.includes(" ")) {
      throw new JotgateError(
        "request_invalid",
        `The gateway must set one ${methodHeader} and one ${uriHeader} header.`,
      );
    }
    const { path, query } = splitTarget(uri);
    // Platforms differ on whether such a header is UTF-8 or Latin-1, so the path could miss its rule.
    if (/[^!-~]/.test(path)) throw new JotgateError("request_invalid", "The path has characters that must be escaped.");
    const hosts: GateRequest["hosts"] = () => hostHeaders.map(header);
    const publicUrl = (): PublicUrl => ({
      scheme: gatewayScheme(header),
      host: hostHeaders.map(header).findLast(Boolean),
      path,
    });
    return askedAbout(check, { method, path, query, hosts, publicUrl });
  };
}

function originalFromEnvoy(check: Incoming): GateRequest {
  const { method, query, header, hosts } = check;
  const path = check.path.slice(check.path.indexOf(ENVOY_PATH) + ENVOY_PATH.length);
  const publicUrl = (): PublicUrl => ({ scheme: gatewayScheme(header), host: header("host"), path });
  return askedAbout(check, { method, path, query, hosts, publicUrl });
}

/** Envoy overwrites the headers that we send, but keeps the client's copy of any that we do not, and its other spellings. */
function removalsForEnvoy(policy: Policy, request: GateRequest, identity: HeaderPairs): string {
  const { names, stripToken } = policy.forwarding;
  const folded = [...names.map(foldHeaderName), ...PATH_OVERRIDES];
  const aliases = [...request.headerNames()].filter(
    (name) => !names.includes(name) && folded.includes(foldHeaderName(name)),
  );
  const removed = new Set([...names, ...aliases, ...(stripToken ? policy.locations.headerNames : [])]);
  // Envoy removes after it has set.
  for (const [name] of identity) removed.delete(name);
  return [...removed].join(", ");
}

/** nginx would turn a redirect into a 500. Under `signIn` its config reads the address out of the 401. */
function forNginx({ login, ...refused }: Refused, { signIn }: Core): Refused {
  return login && signIn ? { ...refused, headers: [...refused.headers, ["location", login]] } : refused;
}

/**
 * nginx cannot take some cookies out of a header. Beside the proxy a page could ask this route itself, and read its
 * HttpOnly cookies in the answer, so the check must then have a header that no script can send.
 */
function cookiesForOrigin({ header }: Incoming, { settings }: Core): string {
  return settings.proxy && !header("sec-jotgate-cookies") ? "" : theirCookies(header("cookie") ?? "");
}

export function forwardAuthEndpoints(policy: Core, misdirection: Misdirection): Endpoint[] {
  let template: Response | undefined;

  function answer(check: Incoming, request: GateRequest, decision: Decision, gateway: Gateway): Response {
    if (decision.outcome !== "allow") {
      const refused = requireRefusal(decision);
      return answerInstead(gateway === "nginx" ? forNginx(refused, policy) : refused);
    }
    misdirection.atCheck(`/auth/${gateway}`, check, request);
    policy.observer.end(request);
    const { identity } = decision;
    const removals = gateway === "envoy" && removalsForEnvoy(policy, request, identity);
    // Copying a response's headers costs workerd a third of what reading them from an object does.
    template ??= new Response(null, { headers: { "cache-control": "no-store" } });
    const response = new Response(null, template);
    for (const [name, value] of identity) response.headers.set(name, value);
    const cookies = gateway === "nginx" && policy.signIn && cookiesForOrigin(check, policy);
    if (cookies) response.headers.set("cookie", cookies);
    if (removals) response.headers.set("x-envoy-auth-headers-to-remove", removals);
    return response;
  }

  function readCheck(check: Incoming, gateway: Gateway, originalOf: (check: Incoming) => GateRequest): GateRequest {
    try {
      return originalOf(check);
    } catch (error) {
      throw misdirection.ofOtherGateway(`/auth/${gateway}`, check) ?? error;
    }
  }

  const endpoint = (gateway: Gateway, originalOf: (check: Incoming) => GateRequest): Endpoint => ({
    path: gateway === "envoy" ? `${ENVOY_PATH}/*` : `/auth/${gateway}`,
    isCheck: true,
    handle(check) {
      policy.observer.hold(check);
      const request = readCheck(check, gateway, originalOf);
      return andThen(policy.gate.decide(request), (decision) => answer(check, request, decision, gateway));
    },
  });
  const forwarded = originalFrom("x-forwarded-method", "x-forwarded-uri", ["x-forwarded-host"]);
  return [
    endpoint("caddy", forwarded),
    endpoint("traefik", forwarded),
    endpoint("nginx", originalFrom("x-original-method", "x-original-uri", ["x-original-host", "x-forwarded-host"])),
    endpoint("envoy", originalFromEnvoy),
  ];
}
