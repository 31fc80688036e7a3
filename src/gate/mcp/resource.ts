import { configError } from "../../base/faults.ts";
import type { ResourceConfig } from "../../config/resource-schema.ts";
import { parseHttpUrl, withoutTrailingSlash } from "../../io/url.ts";
import { ASYMMETRIC } from "../../keys/forms/algorithms.ts";
import { checkOwnSecrets } from "../../keys/forms/own-secrets.ts";
import { toList } from "../../token/json.ts";
import type { Issuer } from "../../verify/issuers.ts";

export const WELL_KNOWN = "/.well-known/oauth-protected-resource";

/** One protected server (RFC 9728). */
export interface Resource {
  url: URL;
  scopes: readonly string[];
  scopePrefix: string;
  sessionSecrets: readonly string[];
  /** The public document that tells a client where to sign in. */
  metadata: string;
  metadataPath: string;
  metadataUrl: string;
}

export function compileResource(config: ResourceConfig, place: string, issuers: readonly Issuer[]): Resource {
  const { scopes, scopePrefix = "", sessionSecret = [], name, authorizationServers } = config;
  const others = issuers.filter(({ isOwn }) => !isOwn).map(({ spec }) => spec);
  // Clients take the first.
  const newestFirst = [...others.filter(({ isLegacy }) => !isLegacy), ...others];
  const servers = authorizationServers ?? [
    ...new Set(newestFirst.flatMap(({ issuer }) => (issuer && parseHttpUrl(issuer) ? issuer : []))),
  ];
  if (servers.length === 0) throw configError(`${place}.authorizationServers`, "is required where no issuer is a URL");
  checkOwnSecrets(toList(sessionSecret), `${place}.sessionSecret`);
  const url = new URL(config.url);
  const metadata = JSON.stringify({
    resource: config.url,
    resource_name: name,
    authorization_servers: servers,
    scopes_supported: scopes,
    bearer_methods_supported: ["header"],
    ...(others.some(({ dpop }) => dpop) && {
      dpop_signing_alg_values_supported: ASYMMETRIC,
      dpop_bound_access_tokens_required: issuers.every(({ spec }) => spec.dpop === "required"),
    }),
  });
  return {
    url,
    scopes: scopes ?? [],
    scopePrefix,
    sessionSecrets: toList(sessionSecret),
    metadata,
    metadataPath: WELL_KNOWN + withoutTrailingSlash(url.pathname),
    metadataUrl: url.origin + WELL_KNOWN + (url.pathname === "/" ? "" : url.pathname),
  };
}
