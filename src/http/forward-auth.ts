import { JotgateError } from "../errors.ts";
import type { Gate } from "../gate/gate.ts";
import { type GateRequest, splitTarget } from "../gate/request.ts";
import type { Endpoint } from "./endpoint.ts";
import { answerInstead, type Incoming } from "./exchange.ts";

const ENVOY_PATH = "/auth/envoy";

/** A gateway overwrites only its own pair of headers and passes the client's others, so only that pair is read. */
function originalFrom(methodHeader: string, uriHeader: string): (check: Incoming) => GateRequest {
  return ({ header, background }) => {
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
    return { method, path, query, header, background };
  };
}

function originalFromEnvoy(check: Incoming): GateRequest {
  return { ...check, path: check.path.slice(check.path.indexOf(ENVOY_PATH) + ENVOY_PATH.length) };
}

export function forwardAuthEndpoints(gate: Gate): Endpoint[] {
  const endpoint = (path: string, originalOf: (check: Incoming) => GateRequest, tellsRemovals = false): Endpoint => ({
    path,
    isCheck: true,
    async handle(check) {
      const request = originalOf(check);
      const decision = await gate.decide(request);
      if (decision.outcome === "refuse") return answerInstead(gate, request, decision);
      // Any 2xx sends the request on, so a preflight is the origin's to answer.
      const identity = decision.outcome === "allow" ? decision.identity : [];
      const headers = [...identity, ["cache-control", "no-store"] as [string, string]];
      if (tellsRemovals) {
        const unset = gate.identity.names.filter((name) => !identity.some(([set]) => set === name));
        const removals = [...unset, ...(gate.stripToken ? gate.locations.headerNames : [])];
        if (removals.length > 0) headers.push(["x-envoy-auth-headers-to-remove", removals.join(", ")]);
      }
      return new Response(null, { headers });
    },
  });
  const forwarded = originalFrom("x-forwarded-method", "x-forwarded-uri");
  return [
    endpoint("/auth/caddy", forwarded),
    endpoint("/auth/traefik", forwarded),
    endpoint("/auth/nginx", originalFrom("x-original-method", "x-original-uri")),
    endpoint(`${ENVOY_PATH}/*`, originalFromEnvoy, true),
  ];
}
