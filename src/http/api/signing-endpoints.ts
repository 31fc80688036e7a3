import type { Core } from "../../core/core.ts";
import { compileLimit } from "../../gate/routes/limit.ts";
import { parseHttpUrl, withoutTrailingSlash } from "../../io/url.ts";
import { TokenService } from "../../sign/issue.ts";
import { isObject } from "../../token/json.ts";
import { type Endpoint, GET, POST, PROXY_PREFIX } from "../endpoint.ts";
import { type Incoming, jsonResponse } from "../exchange.ts";
import type { Host } from "../host.ts";
import { TrustedProxies } from "../proxy/client.ts";
import { readInput } from "./body.ts";
import { requestSchemas } from "./schemas.ts";
import { verifyGiven } from "./token-endpoints.ts";

const JWKS_PATH = "/.well-known/jwks.json";
const PUBLIC_CACHE = "public, max-age=300";

/** Undefined without `signing.device.limit`. The address is the one that the proxy would believe. */
function deviceLimitOf(
  { settings, limits, warn }: Core,
  { transport }: Host,
): ((request: Incoming) => Promise<void> | undefined) | undefined {
  const { signing, proxy } = settings;
  if (!limits || !isObject(signing?.device) || !signing.device.limit) return undefined;
  const limit = compileLimit({ ...signing.device.limit, by: "address" }, "config.signing.device.limit", "device");
  const proxies = proxy && new TrustedProxies(proxy, transport?.listsPeer === true, warn);
  return (request) => {
    const { raw, header } = request;
    const peer = {
      address: request.clientAddress?.() ?? transport?.clientAddress?.(raw, header),
      host: "localhost",
      scheme: "https",
    };
    const { address } = proxies?.clientOf(header, peer) ?? peer;
    return limits.take([limit], { ...request, clientAddress: () => address });
  };
}

export function signingEndpoints(core: Core, host: Host): Endpoint[] {
  const { ownKeys, engine, settings } = core;
  if (!ownKeys) return [];
  const { issuer, device } = ownKeys.config;
  const tokens = new TokenService(ownKeys, engine.now, core.sha256);
  const countDevice = deviceLimitOf(core, host);
  const deviceEndpoint: Endpoint = {
    path: "/token/device",
    methods: POST,
    async handle(request) {
      const { deviceId } = await readInput(request, requestSchemas.device);
      await countDevice?.(request);
      return jsonResponse(await tokens.issueToDevice(deviceId));
    },
  };
  return [
    ...(device ? [deviceEndpoint] : []),
    {
      path: "/token",
      methods: POST,
      admin: true,
      async handle(request) {
        const { claims, expiresIn } = await readInput(request, requestSchemas.issue);
        return jsonResponse(await tokens.issue(claims, expiresIn));
      },
    },
    {
      path: "/token/refresh",
      methods: POST,
      async handle(request) {
        const { token } = await readInput(request, requestSchemas.refresh);
        return jsonResponse(await tokens.refresh(await verifyGiven(core, request, token)));
      },
    },
    { path: JWKS_PATH, methods: GET, handle: async () => jsonResponse(await ownKeys.publicJwks(), PUBLIC_CACHE) },
    {
      path: "/.well-known/openid-configuration",
      methods: GET,
      handle({ raw }) {
        // The issuer is preferred to the request's host, which a client chooses and a cache would remember.
        const isUrl = parseHttpUrl(issuer) !== undefined;
        const base = isUrl ? withoutTrailingSlash(issuer) : new URL(raw.url).origin;
        const prefix = settings.proxy && !base.endsWith(PROXY_PREFIX) ? PROXY_PREFIX : "";
        const document = {
          issuer,
          jwks_uri: base + prefix + JWKS_PATH,
          response_types_supported: ["id_token"],
          subject_types_supported: ["public"],
          id_token_signing_alg_values_supported: [ownKeys.algorithm],
        };
        return jsonResponse(document, isUrl ? PUBLIC_CACHE : undefined);
      },
    },
  ];
}
