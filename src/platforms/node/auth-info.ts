import type { JwtPayload } from "../../token/decode.ts";
import type { JsonObject } from "../../token/json.ts";
import { secondsIn } from "../../token/time.ts";
import { grantedScopes } from "../../verify/conditions.ts";

/** What the MCP SDK takes `req.auth` for. */
export interface AuthInfo {
  /** Empty for a browser's session. */
  token: string;
  clientId: string;
  scopes: string[];
  /** In seconds. */
  expiresAt?: number;
  /** The claims. */
  extra: JwtPayload;
}

function isText(value: unknown): value is string {
  return typeof value === "string" && value !== "";
}

export function authInfoOf(claims: JwtPayload, token = ""): AuthInfo {
  return {
    token,
    // RFC 9068's name, then OpenID Connect's, Okta's and Entra's.
    clientId: [claims.client_id, claims.azp, claims.cid, claims.appid].find(isText) ?? "",
    scopes: [...new Set(grantedScopes(claims as JsonObject).filter(isText))],
    expiresAt: secondsIn(claims.exp),
    extra: claims,
  };
}
