import * as v from "valibot";
import { matching, oneOrMany, wholeNumber } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { ABSENT, PRESENT } from "./checks.ts";
import type { IssuerSpec } from "./entry.ts";
import { definePreset, names, refuseConfig, tokenKind } from "./preset.ts";

const tenantId = matching(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/, "a tenant's GUID in lower case");

/** Each cloud's sign-in host, and the host in its version 1 issuers. External ID has no version 1. */
function hostsOf(cloud: string, tenant: string): { login: string; sts?: string } {
  if (cloud === "us-government") return { login: "login.microsoftonline.us", sts: "sts.windows.net" };
  if (cloud === "china") return { login: "login.partner.microsoftonline.cn", sts: "sts.chinacloudapi.cn" };
  if (cloud === "external") return { login: `${tenant}.ciamlogin.com` };
  return { login: "login.microsoftonline.com", sts: "sts.windows.net" };
}

/** The newest version's: the tenant's own, or "common" for several. */
function sharedIssuer(specs: readonly IssuerSpec[]): string {
  const { tenant = "", issuer } = specs.at(-1) as IssuerSpec;
  const isOneTenant = specs.every((spec) => spec.tenant === tenant);
  if (!String(issuer).endsWith("/v2.0"))
    refuseConfig('sign-in needs version 2 tokens; leave "version" out of its entry');
  if (!isOneTenant && String(issuer).includes(".ciamlogin."))
    refuseConfig("each External ID tenant needs a client of its own; give that tenant's issuer");
  return isOneTenant ? String(issuer) : String(issuer).replace(`/${tenant}/`, "/common/");
}

export const entra = definePreset({
  name: "entra",
  options: () => ({
    /** The tenants to trust, as GUIDs. */
    tenantIds: oneOrMany(tenantId),
    /** Your API's client id, and its api:// address for version 1 tokens. */
    audience: names,
    /** Default "public". "external" is Entra External ID. */
    cloud: v.optional(v.picklist(["public", "us-government", "china", "external"])),
    /** By default both token versions pass. */
    version: v.optional(wholeNumber(v.picklist([1, 2]))),
    /** Default "access". */
    tokenUse: v.optional(tokenKind),
  }),
  joinsScp: true,
  shortensScopes: true,
  signIn: { idClaims: ({ tenant = "" }) => ({ ".tid": tenant, ".appid": ABSENT, ".azp": ABSENT }), sharedIssuer },
  entries({ tenantIds, audience, cloud = "public", version, tokenUse = "access" }) {
    if (cloud === "external" && version === 1) refuseConfig("External ID has version 2 tokens only");
    const tenants = toList(tenantIds);
    return tenants.flatMap((tenant) => {
      const { login, sts } = hostsOf(cloud, tenant);
      const keyBase = `https://${login}/${tenants.length > 1 && sts ? "common" : tenant}/discovery`;
      return (version ? [version] : sts ? [1, 2] : [2]).map((number) => ({
        issuer: number === 1 ? `https://${sts}/${tenant}/` : `https://${login}/${tenant}/v2.0`,
        tenant,
        audience,
        jwksUri: `${keyBase}${number === 1 ? "" : "/v2.0"}/keys`,
        algorithms: ["RS256"],
        keyTenant: tenant,
        isLegacy: number === 1,
        // Both kinds can have the same aud; only an access token names the calling app.
        mandatory: { ".tid": tenant, [number === 1 ? ".appid" : ".azp"]: tokenUse === "id" ? ABSENT : PRESENT },
        settings: { iss: "tenantIds, cloud or version", "claim .appid": "tokenUse", "claim .azp": "tokenUse" },
      }));
    });
  },
});
